use popcollide::protocol::backup::Agent;
use popcollide::protocol::{Backup, Cause, Protocol};

use super::{milestones, outcome, responder};

const fn agent(rank: u64, collision: bool) -> Agent {
    Agent { rank, collision }
}

#[test]
fn equal_ranks_raise_the_responders_flag() {
    let pair = (Backup.initial(0, 3), Backup.initial(1, 3));
    let expected = (agent(3, false), agent(3, true), Some(Cause::Backup));
    assert_eq!(outcome(&Backup, pair, None), expected);
}

#[test]
fn a_flag_spreads_one_way() {
    for (a, b) in [(false, false), (false, true), (true, false), (true, true)] {
        assert_eq!(responder(&Backup, agent(1, a), agent(2, b)), agent(2, a || b));
    }
}

#[test]
fn the_milestones_show_the_flag() {
    assert_eq!(milestones(&Backup, agent(1, true)), ["all_flagged"]);
    assert_eq!(milestones(&Backup, agent(1, false)), [""; 0]);
}

use popcollide::protocol::phase_clock::{Agent, max_m};
use popcollide::protocol::{PhaseClock, Protocol};

use super::{milestones, responder};

const CLOCK: PhaseClock = PhaseClock { m: 8, final_epoch: 5 };

const fn leader(timer: u16, epoch: u32) -> Agent {
    Agent { leader: true, timer, epoch }
}

const fn follower(timer: u16, epoch: u32) -> Agent {
    Agent { leader: false, timer, epoch }
}

#[test]
fn max_m_is_the_papers_formula() {
    for m in [2, 3, 4, 7, 16, 17, i32::from(u16::MAX)] {
        let dial = || (0..m).filter(|&t| t < 9 || t >= m - 9 || (t - m / 2).abs() < 3);
        for (x, y) in dial().flat_map(|x| dial().map(move |y| (x, y))) {
            let ahead = (0..=y - (m + 1) / 2).contains(&x) || (y + 1..=y + m / 2).contains(&x);
            let expected = if ahead { x } else { y };
            assert_eq!(max_m(x as u16, y as u16, m as u16), expected as u16, "{x} {y} {m}");
        }
    }
}

#[test]
fn agent_0_leads_and_starts_a_tick_ahead() {
    assert_eq!([CLOCK.initial(0, 1), CLOCK.initial(1, 2)], [leader(0, 0), follower(7, 0)]);
}

#[test]
fn the_leader_ticks_only_on_meeting_its_own_timer() {
    assert_eq!(responder(&CLOCK, follower(3, 1), leader(3, 1)), leader(4, 1));
    assert_eq!(responder(&CLOCK, follower(2, 1), leader(3, 1)), leader(3, 1));
    assert_eq!(responder(&CLOCK, follower(5, 1), leader(3, 1)), leader(3, 1));
}

#[test]
fn the_leaders_wrap_starts_an_epoch_until_the_final_one() {
    assert_eq!(responder(&CLOCK, follower(7, 3), leader(7, 3)), leader(0, 4));
    assert_eq!(responder(&CLOCK, follower(7, 5), leader(7, 5)), leader(0, 5));
}

#[test]
fn a_follower_copies_and_never_ticks() {
    assert_eq!(responder(&CLOCK, leader(3, 1), follower(3, 1)), follower(3, 1));
    assert_eq!(responder(&CLOCK, leader(0, 1), follower(7, 1)), follower(0, 1));
    assert_eq!(responder(&CLOCK, follower(2, 4), follower(3, 1)), follower(3, 4));
    assert_eq!(responder(&CLOCK, follower(4, 0), follower(3, 1)), follower(4, 1));
}

#[test]
fn a_leader_takes_a_later_epoch_too() {
    assert_eq!(responder(&CLOCK, leader(2, 4), leader(3, 1)), leader(3, 4));
}

#[test]
fn the_milestones_show_the_final_epoch() {
    assert_eq!(milestones(&CLOCK, leader(1, 4)), [""; 0]);
    assert_eq!(milestones(&CLOCK, leader(1, 5)), ["final_epoch"]);
}

#[test]
fn the_domains_end_at_m_minus_1_and_the_final_epoch() {
    assert!(CLOCK.check(&leader(0, 0)).is_ok() && CLOCK.check(&leader(7, 5)).is_ok());
    assert!(CLOCK.check(&leader(8, 5)).is_err() && CLOCK.check(&leader(7, 6)).is_err());
}

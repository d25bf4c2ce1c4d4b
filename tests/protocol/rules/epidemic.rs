use popcollide::protocol::epidemic::Agent;
use popcollide::protocol::{Epidemic, Protocol};

use super::{milestones, responder};

const EPIDEMIC: Epidemic = Epidemic { largest: 7 };

#[test]
fn the_responder_keeps_the_larger_value() {
    for (a, b, expected) in [(7, 2, 7), (2, 7, 7), (2, 2, 2), (-1, -5, -1)] {
        let (a, b) = (EPIDEMIC.initial(0, a), EPIDEMIC.initial(1, b));
        assert_eq!(responder(&EPIDEMIC, a, b).value, expected);
    }
}

#[test]
fn only_the_largest_value_counts_as_informed() {
    assert_eq!(milestones(&EPIDEMIC, Agent { value: 7 }), ["informed"]);
    assert_eq!(milestones(&EPIDEMIC, Agent { value: 6 }), [""; 0]);
}

#[test]
fn a_survey_finds_the_largest_value() {
    let mut epidemic: Epidemic = super::built(&[]);
    epidemic.survey([-9, -2, -5].map(|value| Agent { value }).into_iter());
    assert_eq!(epidemic.largest, -2);
}

#[test]
fn agent_0_is_the_source_by_default() {
    assert_eq!([0, 1, 2].map(Epidemic::default_input), [1, 0, 0]);
}

//! Remark 2: an agent's role in its next interaction stands in for a coin.
//!
//! The coin cannot come from the interaction that called for it, because the agent is always the
//! responder there.

/// Lets each agent that waits for a coin read one from its role: 0 for the initiator and 1 for
/// the responder. `waiting` finds the agent's waiting mode, and `resume` spends the coin.
#[inline]
pub fn resume_waiting<A>(
    a: &mut A,
    b: &mut A,
    waiting: impl Fn(&mut A) -> &mut bool,
    resume: impl Fn(&mut A, bool),
) {
    let toss = |agent: &mut A, coin| {
        if *waiting(agent) {
            *waiting(agent) = false;
            resume(agent, coin);
        }
    };
    toss(a, false);
    toss(b, true);
}

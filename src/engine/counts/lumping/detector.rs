//! Where each detector keeps what lumping merges.

use crate::protocol::{Backup, Cdwb, CollisionDetection, Parameters, Protocol, cdwb};

/// Agents of one era run CDWB with the same segments.
pub type Era = u8;

pub trait Detector: Protocol {
    fn rank(agent: &mut Self::Agent) -> &mut u64;

    /// Its era and its variables of CDWB, once it runs that. No rule reads an agent's segment in the
    /// step that begins its era, since the clock starts in epoch 0.
    fn cdwb(agent: &mut Self::Agent) -> Option<(Era, &mut cdwb::Agent)>;

    fn parameters(&self, era: Era) -> Option<&Parameters>;

    /// The agents that start otherwise than the rest, in rising order.
    fn leaders(&self) -> &[u32] {
        &[]
    }
}

impl Detector for Backup {
    fn rank(agent: &mut Self::Agent) -> &mut u64 {
        &mut agent.rank
    }

    fn cdwb(_: &mut Self::Agent) -> Option<(Era, &mut cdwb::Agent)> {
        None
    }

    fn parameters(&self, _: Era) -> Option<&Parameters> {
        None
    }
}

impl Detector for Cdwb {
    fn rank(agent: &mut Self::Agent) -> &mut u64 {
        &mut agent.rank
    }

    fn cdwb(agent: &mut Self::Agent) -> Option<(Era, &mut cdwb::Agent)> {
        Some((0, agent))
    }

    fn parameters(&self, _: Era) -> Option<&Parameters> {
        Some(&self.parameters)
    }

    fn leaders(&self) -> &[u32] {
        &self.leaders
    }
}

impl Detector for CollisionDetection {
    fn rank(agent: &mut Self::Agent) -> &mut u64 {
        &mut agent.cdwb.rank
    }

    fn cdwb(agent: &mut Self::Agent) -> Option<(Era, &mut cdwb::Agent)> {
        agent.count.count_fin.then_some((agent.count.log_num, &mut agent.cdwb))
    }

    fn parameters(&self, log_num: Era) -> Option<&Parameters> {
        Some(&self.cdwb(log_num).parameters)
    }
}

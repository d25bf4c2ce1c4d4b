//! The protocols, as one Python class.

use pyo3::prelude::*;

use crate::protocol::{
    Approximate, Backup, Cdwb, CollisionDetection, Epidemic, Overrides, Parameters, PhaseClock,
};

pub enum Rules {
    Epidemic(Epidemic),
    PhaseClock(PhaseClock),
    Approximate(Approximate),
    Backup(Backup),
    Cdwb(Cdwb),
    CollisionDetection(CollisionDetection),
}

/// Evaluates `$body` with `$name` bound to the protocol under its own type.
macro_rules! with_rules {
    ($protocol:expr, $name:ident => $body:expr) => {{
        use $crate::python::protocol::Rules;
        match &$protocol.0 {
            Rules::Epidemic($name) => $body,
            Rules::PhaseClock($name) => $body,
            Rules::Approximate($name) => $body,
            Rules::Backup($name) => $body,
            Rules::Cdwb($name) => $body,
            Rules::CollisionDetection($name) => $body,
        }
    }};
}
pub(super) use with_rules;

/// ℓ, z, r, the infectivity cap and the final epoch.
type Derived = (u64, u64, u64, u8, u32);

#[pyclass(frozen, module = "popcollide._core")]
pub struct Protocol(pub Rules);

#[pymethods]
impl Protocol {
    #[staticmethod]
    fn epidemic(largest: i64) -> Self {
        Self(Rules::Epidemic(Epidemic { largest }))
    }

    #[staticmethod]
    fn phase_clock(m: u16, final_epoch: u32) -> Self {
        Self(Rules::PhaseClock(PhaseClock { m, final_epoch }))
    }

    #[staticmethod]
    fn approximate(derandomize: bool) -> Self {
        Self(Rules::Approximate(Approximate { derandomize }))
    }

    #[staticmethod]
    fn backup() -> Self {
        Self(Rules::Backup(Backup))
    }

    #[staticmethod]
    fn cdwb(m: u16, derandomize: bool, derived: Derived, leaders: Vec<u32>) -> Self {
        let (segment_length, segments, rounds, max_infectivity, final_epoch) = derived;
        let parameters =
            Parameters { segment_length, segments, rounds, max_infectivity, final_epoch };
        Self(Rules::Cdwb(Cdwb { m, derandomize, parameters, leaders }))
    }

    #[staticmethod]
    fn collision_detection(m: u16, eta: f64, derandomize: bool) -> Self {
        Self(Rules::CollisionDetection(CollisionDetection::new(m, eta, derandomize)))
    }

    #[staticmethod]
    fn derive(
        n_lower: u64,
        n_upper: u64,
        eta: f64,
        overrides: (Option<u64>, Option<u64>, Option<u8>),
    ) -> Derived {
        let (segment_length, rounds, max_infectivity) = overrides;
        let overrides = Overrides { segment_length, rounds, max_infectivity };
        let p = Parameters::new(n_lower, n_upper, eta, overrides);
        (p.segment_length, p.segments, p.rounds, p.max_infectivity, p.final_epoch)
    }
}

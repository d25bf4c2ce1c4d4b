//! The built-in protocols: what each states about itself, and its rules for given arguments.

use std::collections::HashMap;

use pyo3::prelude::*;

use super::convert::{kind_name, unknown};
use crate::engine::AnyProtocol;
use crate::protocol::variables::Variables;
use crate::protocol::{self, Arguments, BuiltIn, Overrides, Parameters, Use};

#[pyclass(frozen, module = "popcollide._core")]
pub struct Protocol(pub Box<dyn AnyProtocol>);

#[pymethods]
impl Protocol {
    #[new]
    fn new(name: &str, arguments: HashMap<String, Vec<f64>>) -> PyResult<Self> {
        struct Build(Arguments);
        impl Use for Build {
            type Output = Protocol;

            fn with<P: BuiltIn>(self) -> Protocol {
                Protocol(Box::new(P::from_arguments(&self.0)))
            }
        }
        protocol::by_name(name, Build(Arguments(arguments)))
            .ok_or_else(|| unknown("protocol", name))
    }
}

/// Each variable's name and dtype, and each milestone's goal and column, in the core's order. Last
/// come the variables that are personal to an agent.
type Description = (
    Vec<(&'static str, &'static str)>,
    Vec<(&'static str, Option<&'static str>)>,
    Vec<&'static str>,
);

#[pyfunction]
pub fn describe(name: &str) -> PyResult<Description> {
    struct Describe;
    impl Use for Describe {
        type Output = Description;

        fn with<P: BuiltIn>(self) -> Description {
            let variables = P::Agent::ALL.iter().map(|v| (v.name, kind_name(v.kind)));
            let milestones = P::MILESTONES.iter().map(|m| (m.goal, m.column));
            (variables.collect(), milestones.collect(), P::BLURRED.to_vec())
        }
    }
    protocol::by_name(name, Describe).ok_or_else(|| unknown("protocol", name))
}

/// Algorithm 3's parameters, by name.
#[pyfunction]
pub fn derive(
    n_lower: u64,
    n_upper: u64,
    eta: f64,
    large_groups: bool,
    segment_length: Option<u64>,
    rounds: Option<u64>,
    max_infectivity: Option<u8>,
) -> HashMap<&'static str, u64> {
    let groups = match large_groups {
        true => Overrides::large_groups(n_lower),
        false => Overrides { segment_length, rounds, max_infectivity },
    };
    let p = Parameters::new(n_lower, n_upper, eta, Overrides { rounds, ..groups });
    HashMap::from([
        ("segment_length", p.segment_length),
        ("segments", p.segments),
        ("rounds", p.rounds),
        ("max_infectivity", p.max_infectivity.into()),
        ("final_epoch", p.final_epoch.into()),
    ])
}

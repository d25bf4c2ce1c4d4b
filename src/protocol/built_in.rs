//! How a protocol is made from its name and its arguments.

use std::collections::HashMap;

use super::views::Views;

/// Checked arguments by name, each as a list of numbers. All that we take are exact as doubles.
pub struct Arguments(pub HashMap<String, Vec<f64>>);

impl Arguments {
    pub fn list(&self, name: &str) -> &[f64] {
        &self.0[name]
    }

    pub fn number(&self, name: &str) -> f64 {
        self.list(name)[0]
    }

    pub fn flag(&self, name: &str) -> bool {
        self.number(name) != 0.0
    }
}

pub trait BuiltIn: Views {
    fn from_arguments(arguments: &Arguments) -> Self;
}

/// Something to do with a protocol whose type is known only at run time.
pub trait Use {
    type Output;

    fn with<P: BuiltIn>(self) -> Self::Output;
}

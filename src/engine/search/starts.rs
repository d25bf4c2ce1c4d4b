//! Every configuration of n agents over some values of each variable.

use super::Search;
use crate::memory::Fallible;

/// The values that some variables may have together.
pub struct Choices {
    pub variables: Vec<usize>,
    /// Distinct rows of them, end to end.
    pub values: Vec<i64>,
}

impl Choices {
    fn count(&self) -> usize {
        self.values.len() / self.variables.len()
    }
}

impl Search {
    /// Makes them the starts of a new search, leaving out states that the protocol does not admit.
    /// Returns how many there are, or some number above the limit. Then none is added.
    pub fn start_anywhere(&mut self, n: u32, choices: &[Choices]) -> Fallible<f64> {
        let (mut row, mut starts) = (vec![0; self.meetings.model.width()], 0.0);
        for mut number in 0..choices.iter().map(Choices::count).product() {
            for part in choices {
                let values = &part.values[number % part.count() * part.variables.len()..];
                part.variables.iter().zip(values).for_each(|(&at, &value)| row[at] = value);
                number /= part.count();
            }
            if self.meetings.model.check(&row, n.into()).is_ok() {
                let states = self.meetings.states.number(&row)? + 1;
                starts = self.arrangement.count(n, states, starts);
                if starts > self.most as f64 {
                    return Ok(starts);
                }
            }
        }
        if starts > 0.0 {
            let first = self.arrangement.configuration(vec![[0, n]])?;
            self.next_start = Some((first, self.states().count() as u32));
        }
        Ok(starts)
    }

    /// Returns false if there is none left.
    pub(super) fn add_next_start(&mut self) -> Fallible<bool> {
        let Some((start, states)) = self.next_start.take() else { return Ok(false) };
        self.number(&start, self.count())?;
        self.next_start = self.arrangement.next(start, states).map(|next| (next, states));
        Ok(true)
    }
}

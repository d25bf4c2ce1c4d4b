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
                // The multisets of n among k + 1 states, from those among k.
                let k = f64::from(self.meetings.states.number(&row)?);
                starts = if k == 0.0 { 1.0 } else { (starts * (f64::from(n) + k) / k).round() };
                if starts > self.most as f64 {
                    return Ok(starts);
                }
            }
        }
        self.next_start = (starts > 0.0).then(|| (vec![[0, n]], self.states().count() as u32));
        Ok(starts)
    }

    /// Returns false if there is none left.
    pub(super) fn add_next_start(&mut self) -> Fallible<bool> {
        let Some((mut start, states)) = self.next_start.take() else { return Ok(false) };
        self.number(&start, self.count())?;
        // The last agent that can move up does, and all after it join it.
        let top = start.pop_if(|[state, _]| *state == states - 1).map_or(0, |[_, count]| count);
        if let Some([state, count]) = start.pop() {
            start.extend((count > 1).then_some([state, count - 1]));
            start.push([state + 1, top + 1]);
            self.next_start = Some((start, states));
        }
        Ok(true)
    }
}

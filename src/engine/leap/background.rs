//! The rest of the population in a live epoch, as a deterministic flow.
//!
//! An agent with infectivity left passes its id on at a rate equal to the share of agents that can
//! take it. The integral of that rate is the groups' own clock, their *exposure*. By that clock,
//! each member splits at rate 1.

const STEP: f64 = 0.05;
/// The flow is followed over this span around the midpoint of the epoch's epidemic.
const FROM: f64 = -30.0;
const STEPS: usize = 1800;

pub struct Background {
    exposure: Vec<f64>,
}

impl Background {
    /// `origins` is the share of agents whose rank lies in the segment.
    pub fn new(origins: f64, cap: u8, derandomize: bool) -> Self {
        let cap = usize::from(cap);
        // The share of agents that hold an id, by infectivity.
        let mut holders = vec![0.0; cap + 1];
        let (mut exposure, mut total, mut entered) = (Vec::with_capacity(STEPS), 0.0, 0.0);
        for step in 0..STEPS {
            exposure.push(total);
            let now_entered = 1.0 / (1.0 + (-FROM - (step as f64 + 0.5) * STEP).exp());
            holders[cap] += origins * (now_entered - entered);
            entered = now_entered;
            // A holder pulls a late responder into the epoch and gives it the id at once, unless
            // that agent is an origin itself or has to wait for its nonce.
            let late = if derandomize { 0.0 } else { (1.0 - entered) * (1.0 - origins) };
            let rate = (entered + late - holders.iter().sum::<f64>()).max(0.0);
            for infectivity in 1..=cap {
                let split = holders[infectivity] * rate * STEP;
                holders[infectivity] -= split;
                holders[infectivity - 1] += 2.0 * split;
            }
            total += rate * STEP;
        }
        Self { exposure }
    }

    /// The exposure at `time` after the midpoint. It goes on in a straight line beyond the span.
    pub fn exposure(&self, time: f64) -> f64 {
        let place = (time - FROM) / STEP;
        let step = (place as usize).min(STEPS - 2);
        self.exposure[step]
            + (place - step as f64) * (self.exposure[step + 1] - self.exposure[step])
    }
}

//! The kernels agree from any admitted configuration and through any fault, whatever is watched.

use popcollide::engine::edits::{Edits, Rows, Values};
use popcollide::engine::exact::Simulation;
use popcollide::engine::{Engine, Kernel, Options};
use popcollide::observe::changes::Log;
use popcollide::observe::{Step, Subject, Watch};
use popcollide::protocol::variables::{Kind, Variables};
use popcollide::protocol::views::Views;
use popcollide::protocol::*;
use popcollide::scheduler::Path;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::twins::{LIVELY, assert_alike, cdwb};

struct Dice(Pcg64Mcg);

impl Dice {
    fn below(&mut self, bound: u32) -> u32 {
        self.0.next_u32() % bound
    }

    /// Tries random values on `agent`, and keeps those that the protocol admits. Values are small
    /// and flags are rare, so that ids meet and the run has something left to decide.
    fn spoil<P: Views>(
        &mut self,
        protocol: &P,
        mut agent: P::Agent,
        n: u32,
        tries: u32,
    ) -> P::Agent {
        for _ in 0..tries {
            let variable = &P::Agent::ALL[self.below(P::Agent::ALL.len() as u32) as usize];
            let value = match variable.name {
                "rank" if self.below(4 * n) == 0 => 1 + self.below(n),
                "collision" if self.below(20 * n) == 0 => self.below(2),
                "leader" | "active" => (self.below(n / 2) == 0).into(),
                "rank" | "collision" => continue,
                "count_fin" => (self.below(20) > 0).into(),
                "level" => 2 + u32::from(self.below(n) == 0),
                "log_num" => 11 - u32::from(self.below(30) == 0),
                "gid" if self.below(n / 16 + 1) > 0 => continue,
                _ => self.below(if variable.kind == Kind::Bool { 2 } else { 4 }),
            };
            let mut changed = agent;
            (variable.set)(&mut changed, value.into());
            protocol.complete(&mut changed);
            if protocol.check(&changed).is_ok() {
                agent = changed;
            }
        }
        agent
    }

    fn watch<P: Views>(&mut self) -> Vec<usize> {
        (0..P::Agent::ALL.len()).filter(|_| self.below(6) == 0).collect()
    }
}

/// Runs both with a log of these variables, and compares the logs and the agents.
fn advance<P: Views>(protocol: &P, twins: &mut [Simulation<P>; 2], steps: Step, logged: &[usize]) {
    let [literal, tuned] = twins.each_mut().map(|twin| {
        let logs = logged.iter().map(|&at| Log::new(at, Kind::I64).unwrap());
        let mut watch = Watch::new(None, logs.collect(), i64::MAX);
        twin.advance(twin.steps() + steps, &mut watch).unwrap();
        Vec::from_iter(watch.logs.into_iter().map(|l| (l.step, l.agent, l.partner, l.value)))
    });
    assert!(literal == tuned, "the logs of {logged:?} differ");
    assert_alike(&twins[0], &twins[1]);
    assert!(twins[0].agents().all(|agent| protocol.check(&agent).is_ok()), "no longer admitted");
}

/// Returns how many runs raised a false flag by group ids.
fn compare_at_random<P: Views>(protocol: &P, seeds: u64) -> usize {
    let falsely_flagged = |&seed: &u64| {
        let dice = &mut Dice(Pcg64Mcg::seed_from_u64(seed));
        let (n, tries) = (8 + dice.below(120), [0, 10, 200][dice.below(3) as usize]);
        let start = |index: u32| protocol.initial(index, (index + 1).into());
        let agents = Vec::from_iter((0..n).map(|i| dice.spoil(protocol, start(i), n, tries)));
        let mut twins = [Kernel::Literal, Kernel::Cached(Path::best())].map(|kernel| {
            let options = Options { seed, kernel, ..Options::default() };
            Simulation::from_agents(protocol, n, |i| agents[i as usize], options).unwrap()
        });
        let mut by_gid = false;
        for _ in 0..6 {
            for _ in 0..6 {
                advance(protocol, &mut twins, dice.below(30 * n).into(), &dice.watch::<P>());
            }
            let cause = twins[0].tally().history.first_flag.map(|(_, cause)| cause);
            by_gid |= cause == Some(Cause::Gid) && !twins[0].colliding();

            // A fault lowers all flags and spoils some agents.
            let mut agents = Vec::from_iter(twins[0].agents());
            for agent in agents.iter_mut().step_by(1 + dice.below(8) as usize) {
                *agent = dice.spoil(protocol, *agent, n, 60);
            }
            let columns = Vec::from_iter(P::Agent::ALL.iter().map(|variable| {
                let kept = i64::from(variable.name != "collision");
                Vec::from_iter(agents.iter().map(|agent| kept * (variable.get)(agent)))
            }));
            let columns = columns.iter().map(|values| Values::I64(values)).enumerate().collect();
            let edits = Edits { rows: Rows::Everyone, columns };
            twins.iter_mut().for_each(|twin| twin.edit(&edits).unwrap());
        }
        by_gid
    };
    (0..seeds).filter(falsely_flagged).count()
}

#[test]
fn cdwb_with_planted_ids() {
    for derandomize in [false, true] {
        assert!(compare_at_random(&cdwb(64, 8, derandomize, vec![0], LIVELY), 150) > 10);
    }
}

#[test]
fn the_full_protocol_with_planted_ids_levels_and_counts() {
    for derandomize in [false, true] {
        assert!(compare_at_random(&CollisionDetection::new(8, 1.0, derandomize), 150) > 10);
    }
}

#[test]
fn the_other_protocols() {
    let by_gid = compare_at_random(&Backup, 20)
        + compare_at_random(&Epidemic::default(), 20)
        + compare_at_random(&PhaseClock { m: 6, final_epoch: 30 }, 20)
        + compare_at_random(&Approximate { derandomize: false }, 20)
        + compare_at_random(&Approximate { derandomize: true }, 20);
    assert_eq!(by_gid, 0);
}

//! When a run ends. The input may choose the end, and never the answer.

use super::Run;
use crate::engine::model::SILENT;
use crate::observe::{Fault, Goal, Step};
use crate::protocol::FLAGGED;
use crate::scheduler::Graph;

/// Why a run has ended: the name of a milestone, or one of the words below.
pub type Reason = &'static str;

pub const COUNT: Reason = "count";
pub const FIRST_FLAG: Reason = "first_flag";
pub const INTERRUPTED: Reason = "interrupted";
pub const MAX_STEPS: Reason = "max_steps";
pub const STEP_LIMIT: Reason = "step_limit";
pub const UNTIL: Reason = "until";
/// The milestone at which a detector on distinct ranks has looked at them all.
pub const SWEPT: Reason = "all_segments";

/// Where idle steps cost nothing, the default limit doubles while changes are rarer than this,
const RARE: f64 = 1e-3;
/// and the added steps would hold no more of them than this.
const FEW_CHANGES: f64 = 1e7;

/// A protocol's default limits for one n, in steps. They end a run whose goal does not come.
#[derive(Clone, Debug)]
pub struct Limits {
    pub usual: Step,
    /// For the goals that take another time.
    pub by_goal: Vec<(String, Step)>,
    /// For a goal of the user's own.
    pub open_ended: Step,
    /// While flags are due. `None` if they are sure to rise.
    pub flags: Option<Step>,
}

impl Limits {
    pub fn of(&self, goal: &str) -> Step {
        self.by_goal.iter().find(|(other, _)| other == goal).map_or(self.usual, |&(_, steps)| steps)
    }

    /// The limits for agents that meet only along these edges.
    pub(super) fn on(self, graph: &Graph) -> Self {
        let longer = |steps: Step| steps.saturating_mul(graph.slowdown().into());
        // Twins that share no edge never meet, so flags are not sure to rise. Those that share one
        // stay apart for 40 m steps with probability e^-40.
        let for_twins = 40 * graph.edges().len() as Step;
        Self {
            usual: longer(self.usual),
            by_goal: self.by_goal.into_iter().map(|(goal, steps)| (goal, longer(steps))).collect(),
            open_ended: longer(self.open_ended),
            flags: Some(longer(self.open_ended).saturating_add(for_twins)),
        }
    }

    /// Whether these limits let a fresh run go on for `steps`, when it would end for `reason`.
    pub fn allow(&self, reason: &str, steps: Step, colliding: bool) -> bool {
        match reason {
            FLAGGED | FIRST_FLAG if colliding => self.flags.is_none_or(|limit| steps <= limit),
            COUNT | UNTIL => steps <= self.open_ended,
            goal => steps <= self.of(goal),
        }
    }
}

/// What a call runs until.
#[derive(Clone, Copy)]
pub enum Until<'a> {
    NaturalEnd,
    /// A milestone, or the first flag.
    Named(&'a str),
    /// The observer's count.
    Count,
    /// The caller's function, which is asked at each multiple of n steps.
    Asked,
}

/// A run goes on until one of the goals is met, or `end` steps are done in all.
#[derive(Clone)]
pub struct Stop {
    pub end: Step,
    /// The reason if `end` comes first.
    pub cut: Reason,
    /// Whether the caller's function is asked, as in [`Until::Asked`].
    pub is_asked: bool,
    /// Here the run ends as interrupted, however far `end` has been moved.
    pub(super) give_up_at: Step,
    /// The first that is met counts.
    goals: Vec<(Goal, Reason)>,
    extension: Extension,
}

/// How the default limit may give way.
#[derive(Clone, Copy)]
enum Extension {
    Never,
    /// It never cuts off flags that are due, up to this step.
    ForFlags {
        latest: Step,
    },
    /// The steps from this one on are doubled while changes are rare.
    Doubling {
        origin: Step,
    },
}

impl Stop {
    /// At this very step, whatever happens on the way.
    pub fn at(end: Step) -> Self {
        Self {
            end,
            cut: MAX_STEPS,
            is_asked: false,
            give_up_at: Step::MAX,
            goals: Vec::new(),
            extension: Extension::Never,
        }
    }

    pub(super) fn goals(&self) -> Vec<Goal> {
        self.goals.iter().map(|&(goal, _)| goal).collect()
    }

    pub(super) fn reason(&self, goal: usize) -> Reason {
        self.goals[goal].1
    }

    fn has(&self, reason: Reason) -> bool {
        self.goals.iter().any(|&(_, other)| other == reason)
    }

    pub fn may_double(&self) -> bool {
        matches!(self.extension, Extension::Doubling { .. })
    }

    /// The same stop, for a rehearsal that need not go beyond this step.
    pub fn given_up_at(&self, step: Step) -> Self {
        Self { give_up_at: step, ..self.clone() }
    }

    /// Whether it waits for the caller's count or function, and for no milestone.
    fn is_the_callers(&self) -> bool {
        self.goals.is_empty()
    }
}

impl Run {
    pub(super) fn detects(&self) -> bool {
        self.milestone(FLAGGED).is_some()
    }

    /// The stop of a call that began at step `start`. `max_steps` replaces the default limit.
    pub fn plan(&self, until: Until, max_steps: Option<Step>, start: Step) -> Stop {
        let most = self.kind.most_steps;
        let (is_asked, goals) = (matches!(until, Until::Asked), self.goals(until));
        let stop = Stop { is_asked, goals, ..Stop::at(0) };
        if let Some(steps) = max_steps {
            return Stop { end: start.saturating_add(steps).min(most), ..stop };
        }

        let (origin, length) = self.default_limit(until, start);
        let mut end = origin.saturating_add(length);
        // A call that is taken up again may have been extended already.
        let extension = if self.kind.skips_idle_steps && stop.has(SILENT) {
            while end < self.steps() {
                end = end.saturating_add(end - origin);
            }
            Extension::Doubling { origin }
        } else if self.detects() {
            if stop.is_the_callers() {
                // Such a limit is extended by n steps at a time.
                end += self.steps().saturating_sub(end).next_multiple_of(self.n());
            }
            let latest = self.history().since.saturating_add(self.flag_limit());
            Extension::ForFlags { latest: latest.min(most) }
        } else {
            Extension::Never
        };
        Stop { end: end.max(self.steps()).min(most), cut: STEP_LIMIT, extension, ..stop }
    }

    fn goals(&self, until: Until) -> Vec<(Goal, Reason)> {
        let all = |name: &str| self.milestone(name).map(|at| (Goal::All(at), self.milestones[at]));
        match until {
            Until::Asked => Vec::new(),
            // Once nothing can change, neither can a count.
            Until::Count => Vec::from_iter(all(SILENT)),
            Until::Named(FIRST_FLAG) => {
                [vec![(Goal::FirstFlag, FIRST_FLAG)], self.goals(Until::NaturalEnd)].concat()
            }
            Until::Named(name) => Vec::from_iter(all(name)),
            Until::NaturalEnd if self.detects() => {
                let swept = self.milestone(SWEPT).filter(|_| !self.engine.colliding());
                let unflagged = swept.map(|at| (Goal::AllUnflagged(at), SWEPT));
                all(FLAGGED).into_iter().chain(unflagged).collect()
            }
            Until::NaturalEnd => Vec::from_iter(all(self.milestones[0])),
        }
    }

    /// The step from which the default limit counts, and its length.
    fn default_limit(&self, until: Until, start: Step) -> (Step, Step) {
        let flags_are_due = self.engine.colliding();
        let length = match until {
            Until::Count | Until::Asked => return (start, self.limits.open_ended),
            Until::NaturalEnd | Until::Named(FIRST_FLAG | FLAGGED) if flags_are_due => {
                self.flag_limit()
            }
            Until::NaturalEnd | Until::Named(FIRST_FLAG) => self.limits.usual,
            Until::Named(goal) => self.limits.of(goal),
        };
        (self.history().since, length)
    }

    fn flag_limit(&self) -> Step {
        self.limits.flags.unwrap_or(self.kind.most_steps)
    }

    /// At the default limit: moves it on, if there is cause to.
    pub(super) fn extend(&mut self, stop: &mut Stop) -> Result<bool, Fault> {
        let further = match stop.extension {
            Extension::Never => None,
            Extension::Doubling { origin } => self.doubled(stop.end, origin)?,
            Extension::ForFlags { latest } => self.wait_for_flags(stop, latest),
        };
        stop.end = further.unwrap_or(stop.end);
        Ok(further.is_some())
    }

    fn doubled(&mut self, end: Step, origin: Step) -> Result<Option<Step>, Fault> {
        let (activity, length) = (self.engine.activity()?, end - origin);
        let is_rare = activity > 0.0 && activity < RARE && activity * length as f64 <= FEW_CHANGES;
        Ok(Some(end + length).filter(|&further| is_rare && further <= self.kind.most_steps))
    }

    /// Gives the new end. Flags that have begun to spread are followed until all are up or down.
    fn wait_for_flags(&self, stop: &mut Stop, latest: Step) -> Option<Step> {
        let flagged = self.engine.tally().flagged();
        if stop.end >= latest || flagged == self.engine.n() {
            None
        } else if stop.is_the_callers() && self.engine.colliding() {
            Some(latest.min(stop.end + self.n()))
        } else if stop.has(FLAGGED) && flagged > 0 {
            stop.goals.push((Goal::Unflagged, STEP_LIMIT));
            Some(latest)
        } else {
            None
        }
    }

    /// The steps that the run can take to this stop, as far as anyone will see.
    pub fn steps_ahead(&self, stop: &Stop) -> Step {
        let left = stop.end - self.steps();
        if stop.end < self.kind.most_steps {
            return left;
        }
        // One colliding pair stays apart for 20 n² steps with probability e^-40.
        left.min(20 * self.n() * self.n() + 1000)
    }
}

//! Batches of about n^(2/3) steps, for the cost of four tables.
//!
//! Let each agent be drawn a Poisson number of times, and pair all draws at random. Leaving out
//! pairs of an agent with itself, that is a random number of the scheduler's steps. Only the steps
//! that share an agent need an order. Nearly all agents that are drawn are *leaves*, drawn once, and
//! nearly all others are *centres*, drawn twice to meet two leaves. Tables settle those. The few
//! that remain form the *tangle*, whose steps are taken one by one in a random order.

use std::iter::repeat_n;

use super::leg::{Halt, Leg, Pair};
use super::overshoot::Meeting;
use super::table::{INITIATOR, Move, Pool, RESPONDER};
use crate::memory;
use crate::observe::Step;

/// The most batches in a leg, times their pairs of states. It bounds the wait for Ctrl-C.
const WORK: usize = 1 << 16;

#[derive(Default)]
pub struct Batch {
    /// Agents that have not been looked at, those about to meet, and those that are finished.
    pub unseen: Pool,
    pub chosen: Pool,
    pub done: Pool,
    centres: Pool,
    /// The steps of the leaves' pairs with the first steps that centres initiate, the centres' other
    /// first steps, and their second steps in either role.
    pub tables: [Vec<Move>; 4],
    /// The centres that have initiated their first step, as it has left them.
    pub first_centres: Pool,
    /// The tangle's steps in their order, where the batch may overshoot.
    pub tangle: Vec<Meeting>,
    /// The mean of an agent's draws, and for each d, the chance of more than d given at least d.
    mean: f64,
    onward: Vec<f64>,
    /// At d − 1, the number of agents that are drawn d times.
    drawn: Vec<u64>,
    /// The tangle's agents are numbered. These are their draws that have no partner yet.
    stubs: Vec<u32>,
    steps: Vec<[u32; 2]>,
    places: Vec<u16>,
}

impl Batch {
    fn onward(&mut self, d: usize) -> f64 {
        if self.onward.len() == d {
            // The Poisson tail past d, relative to the term at d.
            let (mut tail, mut term) = (0.0, 1.0);
            for next in d + 1.. {
                term *= self.mean / next as f64;
                if tail + term == tail {
                    break;
                }
                tail += term;
            }
            self.onward.push(tail / (1.0 + tail));
        }
        self.onward[d]
    }
}

impl Leg<'_> {
    /// Batches of about `length` steps, for as long as the plan is likely to hold.
    pub fn batches(&mut self, length: u64, witnesses: &[Pair], end: Step) -> Result<(), Halt> {
        let (mut batch, start) = (Batch::default(), self.steps);
        let (first_safe, short) =
            (self.before_silence(witnesses), self.shortest_batch().min(length));
        let (mut tried, most_tries) = (0, 1 + WORK / self.states.len().pow(2));
        // A leg that took no step would be drawn again alike, for ever.
        while tried < most_tries || self.steps == start {
            tried += 1;
            let stale = self.steps - start > Step::from(self.n / 2)
                || self.before_silence(witnesses) <= first_safe / 2;
            if stale || self.steps == end || self.must_end() {
                break;
            }
            let Some(safe) = self.safe_steps(witnesses, length)? else { break };
            batch.unseen.fill(&self.counts);
            batch.done.clear();
            let safe = Step::from(safe).min(end - self.steps) as u64;
            match safe.min(self.clear_of_gauges()) {
                most if most >= short => self.batch(&mut batch, length, most)?,
                _ => self.careful_batch(&mut batch, safe.min(length).min((self.n - 1) / 2))?,
            }
            self.changed = self.steps;
        }
        Ok(())
    }

    /// About `length` steps, and no more than `most`.
    fn batch(&mut self, batch: &mut Batch, length: u64, most: u64) -> Result<(), Halt> {
        let target = (most - (2 * most.isqrt()).min(most / 2)).min(length);
        let meetings = self.draw_agents(batch, 2.0 * target as f64 / self.n as f64);
        if meetings > most {
            return Ok(()); // The length says nothing of the steps, so this biases nothing.
        }
        let (centres, idle) = self.tangle(batch, meetings)?;
        let leaf_pairs = meetings - idle - batch.steps.len() as u64 - 2 * centres;

        let first_initiating = self.dice.binomial(centres, 0.5);
        let Batch { unseen, chosen, .. } = batch;
        self.deal(unseen, leaf_pairs + first_initiating, |place, count| chosen.put(place, count));
        self.meet_leaves(batch, 0, INITIATOR)?;
        let Batch { chosen, centres: waiting, first_centres, .. } = batch;
        self.deal(chosen, first_initiating, |place, count| waiting.put(place, count));
        if self.terms.may_overshoot {
            first_centres.fill(&waiting.counts);
        }
        batch.done.absorb(&mut batch.chosen);

        let Batch { unseen, chosen, .. } = batch;
        self.deal(unseen, centres - first_initiating, |place, count| chosen.put(place, count));
        self.meet_leaves(batch, 1, RESPONDER)?;
        batch.centres.absorb(&mut batch.chosen);

        let then_initiating = self.dice.binomial(centres, 0.5);
        for (role, count) in [(INITIATOR, then_initiating), (RESPONDER, centres - then_initiating)]
        {
            let Batch { chosen, centres: waiting, .. } = batch;
            self.deal(waiting, count, |place, count| chosen.put(place, count));
            self.meet_leaves(batch, 2 + role, role)?;
            batch.done.absorb(&mut batch.chosen);
        }

        if self.terms.may_overshoot && self.may_have_overshot(batch) {
            return Ok(self.take_up_to_a_gauge(batch)?);
        }
        batch.done.absorb(&mut batch.unseen);
        self.counts[..batch.done.counts.len()].copy_from_slice(&batch.done.counts);
        self.read_gauges();
        self.steps += Step::from(meetings - idle);
        Ok(())
    }

    /// Decides how many agents are drawn how often, and returns the number of pairs that makes.
    fn draw_agents(&mut self, batch: &mut Batch, mean: f64) -> u64 {
        if std::mem::replace(&mut batch.mean, mean) != mean {
            batch.onward.clear();
        }
        batch.drawn.clear();
        let (mut at_least, mut draws) = (self.dice.binomial(self.n, batch.onward(0)), 0);
        while at_least > 0 || batch.drawn.len() < 2 {
            let more = self.dice.binomial(at_least, batch.onward(batch.drawn.len() + 1));
            batch.drawn.push(at_least - more);
            (draws, at_least) = (draws + at_least, more);
        }
        if draws % 2 == 1 {
            // The last draw has no partner, and it is a random one of them.
            let (mut point, mut d) = (self.dice.below(draws), 0);
            while let Some(beyond) = point.checked_sub((d as u64 + 1) * batch.drawn[d]) {
                (point, d) = (beyond, d + 1);
            }
            batch.drawn[d] -= 1;
            batch.drawn[..d].last_mut().into_iter().for_each(|fewer| *fewer += 1);
        }
        draws / 2
    }

    /// Takes the tangle's steps. Returns the number of centres, and of pairs of an agent with itself.
    fn tangle(&mut self, batch: &mut Batch, meetings: u64) -> Result<(u64, u64), Halt> {
        let Batch { unseen, done, drawn, stubs, steps, places, tangle, .. } = batch;
        let repeated = 2 * meetings - drawn[0];
        let initiating = self.dice.hypergeometric(2 * meetings, repeated, meetings);
        let leafless = self.dice.hypergeometric(meetings, initiating, repeated - initiating);

        let often: u64 = (1..).zip(&*drawn).skip(2).map(|(d, count)| d * count).sum();
        let most_stubs = (often + 2 * leafless) as usize;
        steps.clear();
        places.clear();
        memory::grow(stubs, most_stubs)?;
        memory::grow(steps, most_stubs + leafless as usize)?;
        memory::grow(places, 2 * most_stubs)?;

        let (mut agents, mut centres) = (0, drawn[1]);
        for (d, &count) in (1..).zip(&*drawn).skip(2) {
            stubs.extend((agents..agents + count as u32).flat_map(|agent| repeat_n(agent, d)));
            agents += count as u32;
        }
        for _ in 0..leafless {
            let pair = [(); 2].map(|()| {
                let stub = self.dice.below(stubs.len() as u64 + 2 * centres) as usize;
                if stub < stubs.len() {
                    return stubs.swap_remove(stub);
                }
                stubs.push(agents);
                (agents, centres) = (agents + 1, centres - 1);
                agents - 1
            });
            steps.extend((pair[0] != pair[1]).then_some(pair));
        }
        let idle = leafless - steps.len() as u64;
        for agent in stubs.drain(..) {
            let mut pair = [agents; 2];
            pair[self.dice.below(2) as usize] = agent;
            steps.push(pair);
            agents += 1;
        }

        self.deal(unseen, agents.into(), |at, count| places.extend(repeat_n(at, count as usize)));
        self.dice.shuffle(places);
        self.dice.shuffle(steps);
        tangle.clear();
        if self.terms.may_overshoot {
            memory::grow(tangle, steps.len())?;
        }
        for &[a, b] in &*steps {
            let before = [places[a as usize], places[b as usize]];
            let after = self.outcome(before, false)?;
            [places[a as usize], places[b as usize]] = after;
            if self.terms.may_overshoot {
                tangle.push([before, after]);
            }
        }
        places.iter().for_each(|&place| done.put(place, 1));
        Ok((centres, idle))
    }

    /// Lets each chosen agent meet a leaf, in this role. They stay chosen, and the leaves are done.
    fn meet_leaves(&mut self, batch: &mut Batch, table: usize, role: usize) -> Result<(), Halt> {
        let Batch { unseen, chosen, done, tables, .. } = batch;
        let moves = &mut tables[table];
        self.tabulate(chosen, role, unseen, moves)?;
        chosen.clear();
        for &Move { after, times, .. } in &*moves {
            chosen.put(after[role], times);
            done.put(after[1 - role], times);
        }
        Ok(())
    }
}

//! Agents as packed records, and the compiled loop that steps them.

use std::ffi::c_void;
use std::sync::Arc;

use super::rule::{Field, Shape};
use crate::engine::draws::{Draws, Question};
use crate::memory::Fallible;
use crate::memory::pages::HotBytes;
use crate::observe::Step;
use crate::scheduler::Scheduler;

/// `python/popcollide/_protocols/custom/machine.py` builds this function, and describes it.
type Loop = unsafe extern "C" fn(
    records: *mut u8,
    initiators: *const u32,
    responders: *const u32,
    count: i64,
    watched: u64,
    parameters: *const i64,
    rows: *mut i64,
    ask: extern "C" fn(*mut Context, i64, i64) -> i64,
    context: *mut Context,
) -> i64;

#[derive(Clone)]
pub struct Compiled {
    run: Loop,
    parameters: Vec<i64>,
}

impl Compiled {
    /// # Safety
    /// `address` must be a [`Loop`] for the records and the parameters that it will be given, and
    /// must stay one for as long as the process runs.
    pub unsafe fn new(address: usize, parameters: Vec<i64>) -> Self {
        // SAFETY: by the caller's promise.
        let run = unsafe { std::mem::transmute::<*const c_void, Loop>(address as *const c_void) };
        Self { run, parameters }
    }
}

/// The loop writes the first three fields.
#[repr(C)]
struct Context<'a> {
    /// The place of the pair that is being stepped.
    place: u64,
    /// One more than the place of the latest change, or 0.
    changed: u64,
    /// Whether the loop stopped with a watched change in `rows`.
    reported: u64,
    /// `None` while pairs are only looked at.
    first_step: Option<Step>,
    scheduler: &'a Scheduler,
    draws: Option<(Step, Draws)>,
}

/// Answers a question: a coin (0), a bound (1), or the bits of a probability (2). -1 stops the loop.
extern "C" fn ask(context: *mut Context, kind: i64, argument: i64) -> i64 {
    // SAFETY: the loop hands back the context that `Records::run` gave it, on the same thread.
    let context = unsafe { &mut *context };
    let p = f64::from_bits(argument as u64);
    let (question, first_step) = match (kind, context.first_step) {
        (0, Some(step)) => (Question::Coin, step),
        (1, Some(step)) if argument > 0 => (Question::Below(argument as u64), step),
        (2, Some(step)) if (0.0..=1.0).contains(&p) => (Question::Chance(p), step),
        _ => return -1,
    };
    let step = first_step + Step::from(context.place);
    context.draws.take_if(|(earlier, _)| *earlier != step);
    let (_, draws) =
        context.draws.get_or_insert_with(|| (step, Draws::new(context.scheduler, step)));
    draws.answer(question) as i64
}

/// How far the compiled loop got.
pub struct Reached {
    /// The pairs that it settled. It left the next one as it was.
    pub settled: usize,
    /// How many of them lead up to the latest change, or 0.
    pub changed: u64,
    /// Whether `rows` holds the next pair's outcome. If not, and there is one, that pair failed.
    pub reported: bool,
}

pub struct Records {
    shape: Arc<Shape>,
    bytes: HotBytes,
}

impl Records {
    pub fn new(shape: &Arc<Shape>, n: u32, row: impl Fn(u32, &mut [i64])) -> Fallible<Self> {
        let bytes = HotBytes::new(n as usize * shape.record_bytes)?;
        let (mut records, mut values) =
            (Self { shape: shape.clone(), bytes }, vec![0; shape.fields.len()]);
        for index in 0..n {
            row(index, &mut values);
            records.write(index, &values);
        }
        Ok(records)
    }

    #[inline]
    pub fn get(&self, agent: u32, variable: usize) -> i64 {
        let Field { offset, bytes, .. } = self.shape.fields[variable];
        match self.bytes.bytes()[agent as usize * self.shape.record_bytes + offset..][..bytes] {
            [a] => (a as i8).into(),
            [a, b] => i16::from_ne_bytes([a, b]).into(),
            [a, b, c, d] => i32::from_ne_bytes([a, b, c, d]).into(),
            ref all => i64::from_ne_bytes(all.try_into().expect("a field of eight bytes")),
        }
    }

    pub fn write(&mut self, agent: u32, row: &[i64]) {
        let record = &mut self.bytes.bytes_mut()[agent as usize * self.shape.record_bytes..];
        for (field, &value) in self.shape.fields.iter().zip(row) {
            let place = &mut record[field.offset..][..field.bytes];
            match field.bytes {
                1 => place[0] = value as u8,
                2 => place.copy_from_slice(&(value as i16).to_ne_bytes()),
                4 => place.copy_from_slice(&(value as i32).to_ne_bytes()),
                _ => place.copy_from_slice(&value.to_ne_bytes()),
            }
        }
    }

    /// Steps these pairs, up to the first that changes a `watched` variable or fails, which is undone.
    ///
    /// Without a `first_step`, a draw counts as a failure.
    ///
    /// # Safety
    /// Every index must be below n.
    #[inline]
    pub unsafe fn run(
        &mut self,
        compiled: &Compiled,
        [initiators, responders]: [&[u32]; 2],
        watched: u64,
        (scheduler, first_step): (&Scheduler, Option<Step>),
        rows: &mut [i64],
    ) -> Reached {
        assert!(initiators.len() == responders.len() && rows.len() == 2 * self.shape.fields.len());
        let mut context =
            Context { place: 0, changed: 0, reported: 0, first_step, scheduler, draws: None };
        // SAFETY: the loop touches only these records and `rows`, whose sizes it was built for.
        let settled = unsafe {
            (compiled.run)(
                self.bytes.bytes_mut().as_mut_ptr(),
                initiators.as_ptr(),
                responders.as_ptr(),
                initiators.len() as i64,
                watched,
                compiled.parameters.as_ptr(),
                rows.as_mut_ptr(),
                ask,
                &raw mut context,
            )
        };
        Reached {
            settled: settled as usize,
            changed: context.changed,
            reported: context.reported != 0,
        }
    }
}

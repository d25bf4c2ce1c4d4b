//! A lumped population from ranks, or from a checkpoint.

use std::collections::BTreeMap;

use super::detector::{Detector, Era};
use super::model::{HARMLESS, Lumping};
use super::ranks::Held;
use super::{Lumped, TERMS, dice};
use crate::engine::Options;
use crate::engine::counts::Gathered;
use crate::engine::edits::{Edits, Refusal, Rows};
use crate::engine::model::Model;
use crate::engine::start::Start;
use crate::observe::Notes;

const COPIES: &str = "copied_ranks";
const MISSING: &str = "missing_ranks";
const ERAS: &str = "eras";

/// What a checkpoint needs beside the counts.
pub fn notes<P: Detector>(lumping: &Lumping<P>) -> Notes {
    Notes::from([
        (COPIES.into(), lumping.held.copies.clone()),
        (MISSING.into(), lumping.held.missing.clone()),
        (ERAS.into(), lumping.eras.iter().map(|&era| era.into()).collect()),
    ])
}

pub fn begin<P: Detector>(
    protocol: &P,
    start: &Start,
    Options { seed, history, .. }: &Options,
) -> Result<Lumped<P>, Refusal> {
    let ids = protocol.parameters(0).map_or(0, |derived| derived.segment_length.min(start.n));
    if ids >= HARMLESS.into() {
        return Err(Refusal::Unsuited(
            "the counts engine takes segments of fewer than 2**32 - 1 ranks; lower segment_length"
                .into(),
        ));
    }
    let (lumping, gathered) = if !history.notes.is_empty() {
        restored(protocol, start, &history.notes)?
    } else if start.edits.columns.is_empty() {
        fresh(protocol, start, *seed)?
    } else {
        return Err(Refusal::Unsuited(
            "the counts engine starts a detector from ranks alone, and this population sets \
             variables; pass the ranks as a list, or use engine=\"exact\""
                .into(),
        ));
    };
    Ok(Lumped::new(lumping, gathered, *seed, history.clone()))
}

fn fresh<P: Detector>(
    protocol: &P,
    start: &Start,
    seed: u64,
) -> Result<(Lumping<P>, Gathered), Refusal> {
    let leaders = protocol.leaders();
    let (held, leaders_ranks) = Held::of(start.n, start.inputs, &mut dice(seed, 0), leaders)?;
    // The first index that is no leader's.
    let follower = (0..).zip(leaders).take_while(|(index, leader)| index == *leader).count() as u32;
    let era = P::cdwb(&mut protocol.initial(follower, 1)).map(|(era, _)| era);
    let lumping = Lumping::new(protocol.clone(), held, Vec::from_iter(era));

    let (mut gathered, mut row) = (Gathered::default(), vec![0; lumping.width()]);
    let mut followers = sizes(&lumping);
    for (&index, rank) in leaders.iter().zip(leaders_ranks) {
        lumping.initial(index, Some(rank as i64), &mut row);
        gathered.add(&row, 1)?;
        followers.entry(lumping.classes.first(rank)).and_modify(|count| *count -= 1);
    }
    for (rank, count) in followers.into_iter().filter(|&(_, count)| count > 0) {
        lumping.initial(follower, Some(rank as i64), &mut row);
        gathered.add(&row, count)?;
    }
    Ok((lumping, gathered))
}

/// The agents of each class, by the rank that stands for it.
fn sizes<P: Detector>(lumping: &Lumping<P>) -> BTreeMap<u64, u64> {
    let classes = lumping.classes.all.iter().filter(|class| class.size > 0);
    classes.map(|class| (class.ranks[0], class.size)).collect()
}

fn restored<P: Detector>(
    protocol: &P,
    start: &Start,
    notes: &Notes,
) -> Result<(Lumping<P>, Gathered), Refusal> {
    let damaged = || Refusal::Unsuited("its counts do not fit its ranks".into());
    let note = |name| notes.get(name).cloned().ok_or_else(damaged);
    let eras: Result<Vec<Era>, _> = note(ERAS)?.into_iter().map(Era::try_from).collect();
    let held = Held::new(start.n, note(COPIES)?, note(MISSING)?)?;
    let lumping = Lumping::new(protocol.clone(), held, eras.map_err(|_| damaged())?);

    let Edits { rows: Rows::Counted(ends), .. } = start.edits else { return Err(damaged()) };
    let (mut gathered, mut row) = (Gathered::default(), vec![0; lumping.width()]);
    let (mut found, mut first) = (BTreeMap::new(), 0);
    for &end in ends {
        start.edits.write(first, &mut row);
        lumping.check(&row, start.n).map_err(|wrong| wrong.of_agent(first))?;
        *found.entry(*P::rank(&mut lumping.agent(&row))).or_default() += end - first;
        gathered.add(&row, end - first)?;
        first = end;
    }
    if found != sizes(&lumping) || ends.len() > TERMS.most_states {
        return Err(damaged());
    }
    Ok((lumping, gathered))
}

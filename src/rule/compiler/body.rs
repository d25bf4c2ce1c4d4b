//! The function that [`crate::rule::machine::Loop`] describes.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, MemFlags, SigRef, Signature, Type, Value};
use cranelift_frontend::{FunctionBuilder, Switch};
use rustc_hash::FxHashMap;

use super::arithmetic::{Bounded, Checked};
use crate::rule::machine::Context;
use crate::rule::ops::Test;
use crate::rule::shape::{NONE, Place, Shape, mask};
use crate::rule::tree::{Action, Draw, Kind, Operand, Store, Tree};

/// A switch with at most so many cases tries them in turn, the commonest first.
const FEW_CASES: usize = 4;

struct Body<'a> {
    builder: FunctionBuilder<'a>,
    shape: &'a Shape,
    ask: SigRef,
    context: Value,
    /// The pair's place, and one more than that of the latest change.
    place: Value,
    changed: Value,
    /// The records of the initiator and the responder.
    agents: [Value; 2],
    /// The results on the way to the present node. They follow the variables in the slots.
    results: Vec<Bounded>,
    /// Goes on with the next pair, and takes the new `changed`.
    next_pair: Block,
    /// Returns, and leaves this pair alone.
    stop: Block,
}

pub fn build(
    mut builder: FunctionBuilder,
    ask: Signature,
    tree: &Tree,
    nodes: &[u32],
    shape: &Shape,
) {
    let [entry, head, first, next_pair, stop] = [(); 5].map(|()| builder.create_block());
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    let &[records, initiators, responders, start, end, context] = builder.block_params(entry)
    else {
        unreachable!("the loop takes six arguments");
    };
    let at_changed = offset_of!(Context, changed) as i32;
    let changed = builder.ins().load(I64, MemFlags::trusted(), context, at_changed);
    builder.ins().jump(head, &[start.into(), changed.into()]);

    let [place, changed] = [(); 2].map(|()| builder.append_block_param(head, I64));
    builder.switch_to_block(head);
    let has_more = builder.ins().icmp(IntCC::UnsignedLessThan, place, end);
    builder.ins().brif(has_more, first, &[], stop, &[]);

    builder.switch_to_block(next_pair);
    let now_changed = builder.append_block_param(next_pair, I64);
    let next_place = builder.ins().iadd_imm(place, 1);
    builder.ins().jump(head, &[next_place.into(), now_changed.into()]);

    builder.switch_to_block(stop);
    builder.set_cold_block(stop);
    builder.ins().store(MemFlags::trusted(), changed, context, at_changed);
    builder.ins().return_(&[place]);

    builder.switch_to_block(first);
    let agents = [initiators, responders].map(|indices| {
        let offset = builder.ins().ishl_imm(place, 2);
        let entry = builder.ins().iadd(indices, offset);
        let index = builder.ins().uload32(MemFlags::trusted(), entry, 0);
        let offset = builder.ins().imul_imm(index, shape.record_bytes as i64);
        builder.ins().iadd(records, offset)
    });
    let (ask, results) = (builder.import_signature(ask), Vec::new());
    let mut body =
        Body { builder, shape, ask, context, place, changed, agents, results, next_pair, stop };
    body.tree(tree, nodes);
    body.builder.seal_all_blocks();
    body.builder.finalize();
}

impl Body<'_> {
    /// Depth first, so that `results` always holds those of a node's ancestors.
    fn tree(&mut self, tree: &Tree, nodes: &[u32]) {
        let mut children: FxHashMap<u32, Vec<(i64, u32)>> = FxHashMap::default();
        for &node in &nodes[1..] {
            let (parent, edge) = tree.nodes[node as usize].from;
            children.entry(parent).or_default().push((edge, node));
        }
        let root = self.builder.create_block();
        self.builder.ins().jump(root, &[]);
        let mut waiting = vec![(nodes[0], root, 0)];
        while let Some((node, block, depth)) = waiting.pop() {
            self.builder.switch_to_block(block);
            self.results.truncate(depth);
            let below = children.remove(&node).unwrap_or_default();
            let edges: Vec<_> =
                below.iter().map(|&(edge, _)| (edge, self.builder.create_block())).collect();
            match &tree.nodes[node as usize].kind {
                Kind::Inner(action) => self.action(*action, &edges),
                Kind::Leaf(stores, _) => self.leaf(stores),
                Kind::Python => unreachable!("only paths to leaves are in use"),
            }
            for (&(_, child), &(_, block)) in below.iter().zip(&edges).rev() {
                waiting.push((child, block, self.results.len()));
            }
        }
    }

    fn action(&mut self, action: Action, edges: &[(i64, Block)]) {
        let stop = self.stop;
        let along = |edge| edges.iter().find(|&&(other, _)| other == edge).map_or(stop, |e| e.1);
        let result = match action {
            Action::Compute(op, x, y) => {
                let (x, y) = (self.operand(x), self.operand(y));
                self.checked(along(0)).compute(op, x, y)
            }
            Action::Draw(_, kind, argument) => self.draw(kind, argument),
            Action::Test(test, x, y) => {
                let holds = self.test(test, x, y);
                self.builder.ins().brif(holds, along(1), &[], along(0), &[]);
                return;
            }
            Action::Switch(x) => return self.switch(x, edges),
        };
        self.results.push(result);
        self.builder.ins().jump(along(1), &[]);
    }

    fn test(&mut self, test: Test, x: Operand, y: Operand) -> Value {
        if let (Test::Equal, Some((_, place)), Operand::Constant(NONE)) =
            (test, self.variable(x), y)
        {
            let packed = self.operand(x).value;
            return self.builder.ins().icmp_imm(IntCC::Equal, packed, place.packed(NONE));
        }
        let (x, y) = (self.operand(x), self.operand(y));
        self.checked(self.stop).test(test, x, y)
    }

    fn switch(&mut self, x: Operand, edges: &[(i64, Block)]) {
        let value = self.operand(x).value;
        let place = self.variable(x).map(|(_, place)| place).unwrap_or_default();
        if edges.len() > FEW_CASES {
            let mut switch = Switch::new();
            for &(case, block) in edges {
                switch.set_entry((place.packed(case) as u64).into(), block);
            }
            return switch.emit(&mut self.builder, value, self.stop);
        }
        for &(case, block) in edges {
            let matches = self.builder.ins().icmp_imm(IntCC::Equal, value, place.packed(case));
            self.checked(block).fail_if(matches);
        }
        self.builder.ins().jump(self.stop, &[]);
    }

    /// Where it fails, Python takes the step, whatever the tree has for that.
    fn draw(&mut self, kind: Draw, argument: Operand) -> Bounded {
        let at_ask = offset_of!(Context, ask) as i32;
        let ask = self.builder.ins().load(I64, MemFlags::trusted(), self.context, at_ask);
        let argument = self.operand(argument);
        let code = self.builder.ins().iconst(I64, kind as i64);
        let arguments = [self.context, self.place, code, argument.value];
        let call = self.builder.ins().call_indirect(self.ask, ask, &arguments);
        let value = self.builder.inst_results(call)[0];
        self.checked(self.stop).require(Bounded::any(value), (0, i64::MAX));
        let highest = if kind == Draw::Below { argument.bounds.1.max(1) - 1 } else { 1 };
        Bounded { value, bounds: (0, highest) }
    }

    fn leaf(&mut self, stores: &[Store]) {
        let mut flips = self.builder.ins().iconst(I64, 0);
        let mut writes = Vec::new();
        for store in stores {
            let target = Operand::Slot(store.variable);
            let (agent, place) = self.variable(target).expect("a store is to a variable");
            let new = match store.value {
                Operand::Constant(value) => self.builder.ins().iconst(I64, place.packed(value)),
                computed => {
                    let new = self.operand(computed);
                    self.checked(self.stop).require(new, store.range);
                    new.value
                }
            };
            let old = self.operand(target).value;
            let flipped = self.builder.ins().bxor(old, new);
            flips = self.builder.ins().bor(flips, flipped);
            writes.push((agent, place, new));
        }
        if writes.is_empty() {
            self.builder.ins().jump(self.next_pair, &[self.changed.into()]);
            return;
        }
        self.stop_if_watched(stores, flips);
        for (agent, place, mut new) in writes {
            if place.bytes < 8 {
                new = self.builder.ins().ireduce(packed_type(place), new);
            }
            self.builder.ins().store(MemFlags::trusted(), new, agent, place.offset as i32);
        }
        let past = self.builder.ins().iadd_imm(self.place, 1);
        let changed = self.builder.ins().select(flips, past, self.changed);
        self.builder.ins().jump(self.next_pair, &[changed.into()]);
    }

    /// The interpreter takes a step that changes something and stores to a watched variable.
    fn stop_if_watched(&mut self, stores: &[Store], flips: Value) {
        let stored = mask(stores.iter().map(|store| store.variable as usize % self.shape.width()));
        let at_watched = offset_of!(Context, watched) as i32;
        let watched = self.builder.ins().load(I64, MemFlags::trusted(), self.context, at_watched);
        let both = self.builder.ins().band_imm(watched, stored as i64);
        let [is_watched, onward] = [(); 2].map(|()| self.builder.create_block());
        self.builder.ins().brif(both, is_watched, &[], onward, &[]);
        self.builder.switch_to_block(is_watched);
        self.builder.set_cold_block(is_watched);
        self.builder.ins().brif(flips, self.stop, &[], onward, &[]);
        self.builder.switch_to_block(onward);
    }

    /// The record and the place of an operand that is a variable.
    fn variable(&self, operand: Operand) -> Option<(Value, Place)> {
        let Operand::Slot(slot) = operand else { return None };
        let (role, variable) =
            (slot as usize / self.shape.width(), slot as usize % self.shape.width());
        Some((*self.agents.get(role)?, self.shape.places[variable]))
    }

    /// A variable is given as it is packed. Paths compute with one only once it is not None.
    fn operand(&mut self, operand: Operand) -> Bounded {
        let slot = match operand {
            Operand::Constant(value) => {
                return Bounded {
                    value: self.builder.ins().iconst(I64, value),
                    bounds: (value, value),
                };
            }
            Operand::Slot(slot) => slot as usize,
        };
        let Some((agent, place)) = self.variable(operand) else {
            return self.results[slot - 2 * self.shape.width()];
        };
        let (ins, flags, offset) = (self.builder.ins(), MemFlags::trusted(), place.offset as i32);
        let value = match place.bytes {
            1 => ins.sload8(I64, flags, agent, offset),
            2 => ins.sload16(I64, flags, agent, offset),
            4 => ins.sload32(flags, agent, offset),
            _ => ins.load(I64, flags, agent, offset),
        };
        Bounded { value, bounds: self.shape.fields[slot % self.shape.width()].range }
    }
}

impl<'a> Body<'a> {
    fn checked(&mut self, failed: Block) -> Checked<'_, 'a> {
        Checked { builder: &mut self.builder, failed }
    }
}

fn packed_type(place: Place) -> Type {
    Type::int_with_byte_size(place.bytes as u16).expect("a field of 1, 2, 4 or 8 bytes")
}

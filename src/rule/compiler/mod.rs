//! A tree as machine code, by Cranelift: one loop over pairs, with the tree as its body.

mod arithmetic;
mod body;

use cranelift_codegen::ir::{AbiParam, Signature, types};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

use super::machine::Loop;
use super::shape::Shape;
use super::tree::Tree;
use crate::memory;

/// Cranelift cannot fail gracefully, so this much must be free for each node.
const BYTES_A_NODE: usize = 1 << 13;

/// Executable memory, which is freed with this.
pub struct Code(Option<JITModule>);

// SAFETY: the module only owns its pages, which any thread may free. It is never used in between.
unsafe impl Send for Code {}
// SAFETY: a shared `Code` gives access to nothing.
unsafe impl Sync for Code {}

impl Drop for Code {
    fn drop(&mut self) {
        if let Some(module) = self.0.take() {
            // SAFETY: its one function is called only through the `Compiled` that owns this.
            unsafe { module.free_memory() };
        }
    }
}

pub fn compile(tree: &Tree, nodes: &[u32], shape: &Shape) -> Option<(Loop, Code)> {
    // Elsewhere `JITBuilder` would panic.
    let has_back_end = cfg!(any(target_arch = "x86_64", target_arch = "aarch64"));
    if !has_back_end || nodes.is_empty() {
        return None;
    }
    memory::ensure(BYTES_A_NODE * nodes.len()).ok()?;
    let verify = if cfg!(debug_assertions) { "true" } else { "false" };
    let flags = [("opt_level", "speed"), ("enable_verifier", verify)];
    let mut module = JITModule::new(JITBuilder::with_flags(&flags, default_libcall_names()).ok()?);
    let address = define(&mut module, tree, nodes, shape);
    let code = Code(Some(module));
    // SAFETY: `body` has built a function of this type, in the platform's calling convention.
    Some((unsafe { std::mem::transmute::<*const u8, Loop>(address?) }, code))
}

fn define(module: &mut JITModule, tree: &Tree, nodes: &[u32], shape: &Shape) -> Option<*const u8> {
    let on_words = |count: usize| {
        let word = AbiParam::new(types::I64);
        Signature { params: vec![word; count], returns: vec![word], ..module.make_signature() }
    };
    let (mut context, ask) = (module.make_context(), on_words(4));
    context.func.signature = on_words(6);
    let id = module.declare_anonymous_function(&context.func.signature).ok()?;
    let mut scratch = FunctionBuilderContext::new();
    body::build(FunctionBuilder::new(&mut context.func, &mut scratch), ask, tree, nodes, shape);
    module.define_function(id, &mut context).ok()?;
    module.finalize_definitions().ok()?;
    Some(module.get_finalized_function(id))
}

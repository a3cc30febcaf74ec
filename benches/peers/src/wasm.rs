//! The policies as WebAssembly, in wasmi, with fuel metering off.

use hipec::vm::native::{Frame, Policy, Queues};
use wasmi::{Caller, CompilationMode, Config, Engine, Linker, Module, Store, TypedFunc};

use crate::host::{self, Context, each_call};

// Queues and parameters go by their slots: 1 free, 3 active, 5 inactive, 9, 10 and 12 the targets.
// The block is at the start of memory, so slot n's value is at address 8n.
pub(crate) const FIFO: &str = "
    (if (i32.load (i32.const 8)) (then (return (call $de_queue_head (i32.const 1)))))
    (call $flush (local.tee $frame (call $de_queue_head (i32.const 3))))
    (local.get $frame)";

pub(crate) const CLOCK: &str = "
    (if (i32.load (i32.const 8)) (then (return (call $de_queue_head (i32.const 1)))))
    (loop $turn
      (if (call $is_referenced (local.tee $frame (call $de_queue_head (i32.const 3)))) (then
        (call $reset_reference (local.get $frame))
        (call $en_queue_tail (local.get $frame) (i32.const 3))
        (br $turn))))
    (local.get $frame)";

pub(crate) const SECOND_CHANCE: &str = "
    (block $take
      (br_if $take (i32.gt_u (i32.load (i32.const 8)) (i32.load (i32.const 96))))
      (local.set $target (i32.load (i32.const 72)))
      (block $aged (loop $age
        (br_if $aged (i32.ge_u (i32.load (i32.const 40)) (local.get $target)))
        (br_if $aged (i32.eqz (i32.load (i32.const 24))))
        (call $reset_reference (local.tee $frame (call $de_queue_head (i32.const 3))))
        (call $en_queue_tail (local.get $frame) (i32.const 5))
        (br $age)))
      (local.set $target (i32.load (i32.const 80)))
      (loop $scan
        (if (local.tee $frame (i32.load (i32.const 8)))
          (then (br_if $take (i32.ge_u (local.get $frame) (local.get $target)))))
        (if (i32.eqz (i32.load (i32.const 40))) (then
          (br_if $take (i32.eqz (i32.load (i32.const 24))))
          (call $reset_reference (local.tee $frame (call $de_queue_head (i32.const 3))))
          (call $en_queue_tail (local.get $frame) (i32.const 5))))
        (if (call $is_referenced (local.tee $frame (call $de_queue_head (i32.const 5))))
          (then
            (call $reset_reference (local.get $frame))
            (call $en_queue_tail (local.get $frame) (i32.const 3)))
          (else
            (if (call $is_modified (local.get $frame)) (then (call $flush (local.get $frame))))
            (call $en_queue_head (local.get $frame) (i32.const 1))))
        (br $scan)))
    (call $de_queue_head (i32.const 1))";

pub(crate) struct Wasm(Store<Context>, TypedFunc<(), u32>);

impl Wasm {
    pub(crate) fn new(body: &str) -> Self {
        let engine = Engine::new(Config::default().compilation_mode(CompilationMode::Eager));
        let (mut linker, mut imports) = (Linker::new(&engine), String::new());
        macro_rules! import {
            ($call:ident $signature:literal $function:expr) => {{
                let name = stringify!($call);
                imports += &format!("(import \"host\" \"{name}\" (func ${name} {}))", $signature);
                linker.func_wrap("host", name, $function).unwrap();
            }};
        }
        macro_rules! register {
            ($($call:ident)*) => {{$(
                match stringify!($call) {
                    "en_queue_head" | "en_queue_tail" => import!($call "(param i32 i32)"
                        |caller: Caller<'_, Context>, a: u32, b: u32| _ = host::$call(*caller.data(), a, b)),
                    "flush" | "reset_reference" => import!($call "(param i32)"
                        |caller: Caller<'_, Context>, a: u32| _ = host::$call(*caller.data(), a, 0)),
                    _ => import!($call "(param i32) (result i32)"
                        |caller: Caller<'_, Context>, a: u32| host::$call(*caller.data(), a, 0)),
                }
            )*}};
        }
        each_call!(register);
        let locals = "(local $frame i32) (local $target i32)";
        let fault = format!("(func (export \"fault\") (result i32) {locals} {body})");
        let text = format!("(module {imports} (memory (export \"memory\") 1 1) {fault})");
        let mut store = Store::new(&engine, Context(0));
        let instance =
            linker.instantiate_and_start(&mut store, &Module::new(&engine, text).unwrap()).unwrap();
        let memory = instance.get_memory(&store, "memory").unwrap();
        // SAFETY: it is one page of zeros, which cannot grow and lasts as long as the store.
        *store.data_mut() = unsafe { Context::at(memory.data_ptr(&store)) };
        let fault = instance.get_typed_func(&store, "fault").unwrap();
        Self(store, fault)
    }
}

impl Policy for Wasm {
    #[inline(always)]
    fn page_fault(&mut self, queues: &mut Queues<'_>) -> Frame {
        self.0.data().enter(queues);
        self.1.call(&mut self.0, ()).unwrap()
    }
}

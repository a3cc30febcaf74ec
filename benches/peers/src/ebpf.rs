//! The policies as eBPF, in rbpf's interpreter and its JIT.
//!
//! The JIT makes host calls on a stack that is 8 bytes out of alignment, which crashes an
//! unoptimised build.

use hipec::vm::native::{Frame, Policy, Queues};
use rbpf::EbpfVmRaw;

use crate::host::{self, BLOCK_BYTES, Context, each_call};

// `name a b` is a host call, whose result is in r0, and `load r n` reads slot n of the block, which
// is the packet. r6 holds the block's address, and r7 the frame. Queues and parameters go by their
// slots: 1 free, 3 active, 5 inactive, 9, 10 and 12 the targets.
pub(crate) const FIFO: &str = "
    load r0 1; jne r0, 0, @free
    de_queue_head 3; mov r7, r0; flush r7; mov r0, r7; exit
    @free; de_queue_head 1; exit";

pub(crate) const CLOCK: &str = "
    load r0 1; jne r0, 0, @free
    @turn; de_queue_head 3; mov r7, r0; is_referenced r7; jeq r0, 0, @found
    reset_reference r7; en_queue_tail r7 3; ja @turn
    @found; mov r0, r7; exit
    @free; de_queue_head 1; exit";

pub(crate) const SECOND_CHANCE: &str = "
    load r8 12; load r0 1; jgt r0, r8, @take
    load r8 9
    @age; load r0 5; jge r0, r8, @aged; load r0 3; jeq r0, 0, @aged
    de_queue_head 3; mov r7, r0; reset_reference r7; en_queue_tail r7 5; ja @age
    @aged; load r8 10
    @scan; load r0 1; jeq r0, 0, @more; jge r0, r8, @take
    @more; load r0 5; jne r0, 0, @look; load r0 3; jeq r0, 0, @take
    de_queue_head 3; mov r7, r0; reset_reference r7; en_queue_tail r7 5
    @look; de_queue_head 5; mov r7, r0; is_referenced r7; jeq r0, 0, @old
    reset_reference r7; en_queue_tail r7 3; ja @scan
    @old; is_modified r7; jeq r0, 0, @clean; flush r7
    @clean; en_queue_head r7 1; ja @scan
    @take; de_queue_head 1; exit";

/// Expands host calls, loads and labels, which rbpf's assembler does not have.
fn assemble(source: &str) -> Vec<u8> {
    macro_rules! names {
        ($($call:ident)*) => { [$(stringify!($call)),*] };
    }
    let calls = each_call!(names);
    let (mut lines, mut labels) = (vec!["mov r6, r1".to_owned()], Vec::new());
    for line in source.split([';', '\n']).map(str::trim).filter(|line| !line.is_empty()) {
        let words: Vec<_> = line.split(' ').collect();
        if line.starts_with('@') {
            labels.push((line, lines.len()));
        } else if let ["load", register, slot] = words[..] {
            lines.push(format!("ldxdw {register}, [r6+{}]", 8 * slot.parse::<u8>().unwrap()));
        } else if let Some(call) = calls.iter().position(|&call| call == words[0]) {
            let arguments = std::iter::once(&"r6").chain(&words[1..]);
            lines.extend(
                (1..).zip(arguments).map(|(number, from)| format!("mov r{number}, {from}")),
            );
            lines.push(format!("call {}", call + 1));
        } else {
            lines.push(line.to_owned());
        }
    }
    for (at, line) in lines.iter_mut().enumerate() {
        if let Some((label, target)) = labels.iter().find(|(label, _)| line.ends_with(label)) {
            *line = line.replace(label, &format!("{:+}", *target as isize - at as isize - 1));
        }
    }
    rbpf::assembler::assemble(&lines.join("\n")).unwrap()
}

pub(crate) struct Ebpf<const JIT: bool>(EbpfVmRaw<'static>, *mut [u8; BLOCK_BYTES]);

impl<const JIT: bool> Ebpf<JIT> {
    pub(crate) fn new(source: &str) -> Self {
        let mut vm = EbpfVmRaw::new(Some(assemble(source).leak())).unwrap();
        let mut number = 0;
        macro_rules! register {
            ($($call:ident)*) => {{$(
                number += 1;
                let helper = |context, a, b, _, _| host::$call(Context(context), a as u32, b as u32).into();
                vm.register_helper(number, helper).unwrap();
            )*}};
        }
        each_call!(register);
        if JIT {
            vm.jit_compile().unwrap();
        }
        Self(vm, Box::into_raw(Box::new([0; BLOCK_BYTES])))
    }
}

impl<const JIT: bool> Policy for Ebpf<JIT> {
    #[inline(always)]
    fn page_fault(&mut self, queues: &mut Queues<'_>) -> Frame {
        // SAFETY: the buffer is leaked, as rbpf's lifetimes demand, and rbpf keeps no reference to it.
        let packet = unsafe { &mut *self.1 };
        // SAFETY: it started as zeros, and is never freed.
        unsafe { Context::at(packet.as_mut_ptr()) }.enter(queues);
        // SAFETY: the programs above read only the packet.
        let result = if JIT {
            unsafe { self.0.execute_program_jit(packet) }
        } else {
            self.0.execute_program(packet)
        };
        result.unwrap() as Frame
    }
}

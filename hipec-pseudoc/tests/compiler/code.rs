//! The commands that come out are those that one would write by hand.

use expect_test::{Expect, expect};
use hipec_vm::Slot;
use hipec_vm::command::{COMMANDS, Command, Role};
use hipec_vm::program::{Kind, Program};

use crate::{FAULT, compile};

fn show(program: &Program, word: u32) -> String {
    let command = Command::decode(word).unwrap();
    let arguments = command.arguments().map(|(role, value)| match role {
        Role::Flag(names) => names.iter().find(|flag| u32::from(flag.0) == value).unwrap().1.into(),
        Role::Target | Role::Event => value.to_string(),
        _ => match program.operand(Slot(value as u8)).unwrap().kind {
            Kind::Const(value) => value.to_string(),
            _ => program.operand_name(Slot(value as u8)),
        },
    });
    format!("{} {}", command.spec().mnemonic, arguments.collect::<Vec<_>>().join(" "))
}

/// Checks every event but ReclaimFrame.
fn check(text: &str, wanted: Expect) {
    let program = compile(text).unwrap().program;
    let mut listing = String::new();
    for event in program.events.iter().filter(|event| event.name.as_deref() != Some("ReclaimFrame"))
    {
        listing += &format!("{}:\n", event.name.as_ref().unwrap());
        for (cc, &word) in event.words.iter().enumerate().skip(1) {
            listing += &format!("{cc:3} {}\n", show(&program, word));
        }
    }
    wanted.assert_eq(&listing);
}

#[test]
fn the_common_path_is_comp_dequeue_return() {
    let text = "Event PageFault() {
        if (_free_count > reserve_target) page = de_queue_head(_free_queue)
        else begin mru(_active_queue); page = de_queue_tail(_free_queue) endif
        return(page)
    }";
    check(
        text,
        expect![[r#"
        PageFault:
          1 Comp _free_count reserved_target gt
          2 Jump 5
          3 DeQueue page _free_queue head
          4 Return page
          5 MRU _active_queue
          6 DeQueue page _free_queue tail
          7 Return page
    "#]],
    );
}

#[test]
fn a_result_that_is_a_variable_is_not_copied() {
    let text = "Event PageFault() { page = Victim(); page.priority = min(page.priority + 1, 3); return page; }
    Page Victim() {
        while (true) {
            page = de_queue_head(_active_queue);
            if (!page.reference) return page;
            if (page.number == 0) return page;
            reset(page.reference);
            en_queue_tail(_active_queue);
        }
    }";
    check(
        text,
        expect![[r#"
        PageFault:
          1 Activate 2
          2 Get _int1 page priority
          3 Arith _int1 1 add
          4 Arith _int1 3 min
          5 Put page priority _int1
          6 Return page
        Victim:
          1 DeQueue page _active_queue head
          2 Ref page
          3 Return page
          4 Get _int0 page number
          5 Comp _int0 0 ne
          6 Return page
          7 Set page reset reference
          8 EnQueue page _active_queue tail
          9 Jump 1
    "#]],
    );
}

#[test]
fn what_is_unused_is_dropped_and_queues_come_first() {
    let text = "int idle; int n; queue unused, mine; const debug = false; set never[_frames];
        Event Trace() { idle++; }
        Event PageHit() { if (debug) Trace(); n = 2 * 3 + n; move_to_tail(mine); }";
    let program = compile(&format!("{text}{FAULT}")).unwrap().program;
    let names: Vec<_> =
        program.operands.iter().filter_map(|operand| operand.name.as_deref()).collect();
    assert_eq!(names, ["mine", "n", "_left", "_page0"]);
    assert_eq!(program.events.len(), 3);
}

#[test]
fn temporaries_are_reused() {
    let event =
        |index| format!("Event E{index}() {{ n = (n + 1) * (n + 2); n = (n - 1) * (n - 2); }}\n");
    let calls: String = (0..100).map(|index| format!("E{index}();")).collect();
    let text = format!("int n; Event PageHit() {{ {calls} }}{FAULT}")
        + &(0..100).map(event).collect::<String>();
    assert!(compile(&text).unwrap().program.operands.len() < 10);
}

#[test]
fn the_default_reclaim_frame_names_only_queues_in_use() {
    let text = "queue unused, mine;
        Event PageFault() { if (empty(_free_queue)) fifo(mine); move_to_tail(mine, page = head(_free_queue)); return page; }";
    expect![[r#"
        Event ReclaimFrame() {
            for (int _left = _wanted; _left > 0; _left--) {
                if (!empty(_free_queue)) release(de_queue_head(_free_queue));
                else if (!empty(mine)) release(de_queue_head(mine));
                else break;
            }
        }
    "#]]
    .assert_eq(&compile(text).unwrap().program.sources[1].text);
}

#[test]
fn the_language_reaches_every_command() {
    let text = "set s[4]; int a[4]; bool x, y; Page p; map m[4]; queue qs[2]; Page ps[2];
    Event More(queue q) { m[length(q)]++; ps[0] = ps[1]; insert_after(p); decline(); }
    Event Rest() { insert(s, oldest(s)); a[0] = a[1]; p = page; page.priority++; prefetch(1); }
    Event PageHit() {
        if (x && y) Rest(); else More(x ? qs[y] : _active_queue);
        if (in_queue(_active_queue) || page.reference || page.dirty || contains(s, 1)) lru(_active_queue);
        if (next(page) == discardable()) mru(_active_queue);
        move_to_head(_active_queue, tail(_active_queue));
        clean(find(3)); set(page.reference); flush(page); request(1);
    }";
    let program = compile(&format!("{text}{FAULT}")).unwrap().program;
    let opcodes: Vec<_> = program
        .events
        .iter()
        .flat_map(|event| &event.words[1..])
        .map(|word| (word >> 24) as u8)
        .collect();
    let missing: Vec<_> = COMMANDS.iter().filter(|spec| !opcodes.contains(&spec.opcode)).collect();
    assert!(missing.is_empty(), "{missing:?}");
}

//! Endless loops, unreachable commands and worst cases.

use hipec_vm::{EventId, verify};

use super::{FAULT, check, check_hint, program};

const STUCK: &str = "Error 2:1<-2:4 this loop cannot end once it is entered";

#[test]
fn a_loop_with_no_way_out() {
    check_hint("top: Jump top", &["Error 2:1 this loop cannot end: no path leads out"]);
    check_hint(
        "top: Comp 1 0 ne | Return | Arith n 1 add | Jump top",
        &["Error 2:1<-2:4 this loop cannot end: no path"],
    );
    check_hint(
        "top: Comp _free_count 0 ge | Return | FIFO _active_queue | Jump top",
        &["Error 2:1<-2:4 this loop cannot end: no"],
    );
    check_hint("top: Comp 1 0 ne | Return | Arith n 1 add | Comp n 9 gt | Jump top | Return", &[]);
}

#[test]
fn a_loop_must_change_what_it_tests() {
    let others = ".set s[4] | .count size = s | .array a[4] | .param k = 1 | .derived d = k
        .event Inner | Arith n 1 sub | Return | .event ReclaimFrame | Activate Inner | Return";
    for (test, changes, does_not) in [
        ("Comp n 0 gt", "Arith n 1 sub", "Arith m 1 sub"),
        ("Comp n 0 gt", "Activate Inner", "Prefetch n"),
        ("Comp _free_count free_target lt", "FIFO _active_queue", "Arith n 1 add"),
        ("Comp _inactive_count 4 gt", "LRU _inactive_queue", "LRU _active_queue"),
        ("Comp _frames 8 lt", "Request 1", "MRU _active_queue"),
        ("Comp size 0 gt", "Oldest n s remove", "Oldest n s keep"),
        ("Comp d 9 lt", "Arith k 1 add", "Store a 0 n"),
        ("InSet s n keep", "Insert s m", "Arith m 1 add"),
    ] {
        check_hint(&format!("top: {test} | Return | {changes} | Jump top | {others}"), &[]);
        check_hint(&format!("top: {test} | Return | {does_not} | Jump top | {others}"), &[STUCK]);
    }
    let hit =
        |body| format!("{FAULT} | .event PageHit | top: Ref page | Return | {body} | Jump top");
    check(&hit("Set page reset reference"), &[]);
    check(&hit("Neighbor page page next"), &[]);
    check(&hit("Put page priority 1"), &[STUCK]);
}

#[test]
fn moving_a_page_changes_the_two_queues_and_no_other() {
    let body = "Return | DeQueue p _active_queue head | EnQueue p _inactive_queue tail | Jump top";
    check_hint(&format!("top: Comp _active_count 4 gt | {body}"), &[]);
    check_hint(&format!("top: Comp _inactive_count 4 lt | {body}"), &[]);
    check_hint(&format!("top: EmptyQ _free_queue | {body}"), &["Error 2:1<-2:5 this loop cannot"]);
}

#[test]
fn a_condition_is_traced_through_its_temporaries() {
    let with = |load, body| {
        format!(
            "Peek p _free_queue head | top: {load} | Arith m 1 add | Comp m 9 lt | Return | {body} | Jump top"
        )
    };
    check_hint(&with("Arith m n mov", "Prefetch 1"), &["Error 2:4<-2:7"]);
    check_hint(&with("Arith m n mov", "Arith n 1 add"), &[]);
    check_hint(&with("Arith m n add", "Prefetch 1"), &[]);
    check_hint(&with("Arith m 99 random", "Prefetch 1"), &[]);
    check_hint(&with("Get m p priority", "Prefetch 1"), &["Error 2:4<-2:7", "Warning 2:2 field"]);
    check_hint(&with("Get m p priority", "Put p priority m"), &[]);
    check_hint(&with("Get m p number", "Flush p"), &[]);
}

#[test]
fn an_inner_loop_cannot_count_on_the_outer_one() {
    check_hint(
        "top: Comp n 0 le | Jump top | Arith n 1 add | Comp n 0 gt | Jump top | Return",
        &["Error 2:1<-2:2"],
    );
}

#[test]
fn a_condition_of_several_tests_is_one_exit() {
    check_hint(
        "top: Comp _message 0 gt | Return | Comp _time 5 gt | Return | Comp n 9 gt | Arith n 1 add | Jump top",
        &["Error 2:1<-2:7"],
    );
}

#[test]
fn a_loop_with_a_late_second_exit_may_still_end() {
    check_hint(
        "top: Comp _message 0 gt | Return | Arith n 1 add | Comp n 9 gt | Jump top | Comp _time 5 gt | Jump top | Return",
        &["Warning 2:1<-2:7 this loop may never end"],
    );
}

#[test]
fn unreachable_commands() {
    check_hint(
        "Return | Prefetch 1 | Return",
        &["Warning 2:2<-2:1 the 2 commands from here are unreachable"],
    );
    check_hint("Comp 1 2 lt | Flush p | Return", &["Warning 2:2<-2:1 this command is unreachable"]);
    check_hint("Return | .event Spare | Return", &["Warning 3:1 this event is unreachable"]);
    // A defensive test is not a mistake.
    check_hint(
        "Peek p _free_queue head | Clean p | Same p none | Return | Prefetch 1 | Return",
        &[],
    );
}

#[test]
fn worst_cases() {
    let verified = verify(program(
        ".int n | .event PageFault | EmptyQ _free_queue | Jump take | Activate Evict | take: DeQueue page _free_queue head | Return page
        .event ReclaimFrame | Activate Count | Return
        .event Evict | Comp 1 1 eq | Jump Evict_again | FIFO _active_queue | Return | Evict_again: Jump 1
        .event Count | top: Arith n 1 add | Comp n 9 gt | Jump top | Return",
    ))
    .unwrap();
    let worst = [0, 1, 2, 3, 4].map(|event| verified.worst_case(EventId(event)));
    assert_eq!(worst, [Some(7), None, Some(3), None, None]);
}

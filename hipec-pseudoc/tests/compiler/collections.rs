//! Fractions, maps, narrow arrays, and queues and pages as values.

use crate::{FAULT, compile, said, said_on};

#[test]
fn fractions_give_what_rust_gives_both_folded_and_at_run_time() {
    let cases: [(&str, f64); 12] = [
        ("K(1) / K(3) + K(2)", 1.0 / 3.0 + 2.0),
        ("7 / 2 * K(1.5)", 4.5),
        ("-K(2.5e-3) - 1", -2.5e-3 - 1.0),
        ("pow(K(2), 0.5)", 2_f64.sqrt()),
        ("exp(K(1))", 1_f64.exp()),
        ("log2(K(1024))", 10.0),
        ("min(K(-0.5), 0) + max(K(-3), -2) + abs(K(-0.25))", -2.25),
        ("K(-1.5) < -1 && K(0.1) > 0 && K(2) == 2 && !K(0.0) && K(0.5)", 1.0),
        ("K(0) ? 1 : 0.5", 0.5),
        ("int(K(-2.9)) + float(7) / 2", 1.5),
        ("K(0) / K(0) + log2(K(-1))", 0.0),
        ("min(1 / K(0), 9) + int(K(1e300)) % 1000", 816.0),
    ];
    for (expression, value) in cases {
        let say = |expression: &str| format!("Say(int(({expression}) * 1e12));");
        let body = say(&expression.replace('K', "float")) + &say(expression);
        let said = said("float K(float x) { return x; }", &body);
        assert_eq!(said, [(value * 1e12) as i64; 2], "{expression}");
    }
}

#[test]
fn fractions_can_be_kept_everywhere_that_integers_can() {
    let declarations = "float f = 1.0 / _frames; const float half = _frames / 8.0;
        float a[2]; map float m[2]; field float weight; field float priority;";
    let body = "f *= 2; a[1] = f; a[1] += half; m[5] = a[1] / 4; m[5] -= 1;
        page.weight = m[5]; page.priority = page.weight * 2;
        Say(int(100 * lowest(_active_queue).priority));
        float r = random(0.5); Say(r > 0 && r < 0.5);";
    assert_eq!(said(declarations, body), [-150, 1]);
}

#[test]
fn a_type_holds_for_the_rest_of_its_list_and_a_fraction_can_count() {
    let declarations = "field float a, b, int c; map float m[2], n[2];";
    let body = "page.b = 0.5; page.b++; n[1] = 0.25; n[1]--; page.c = 7;
        Say(int(4 * page.b)); Say(int(4 * n[1])); Say(page.c / 2);";
    assert_eq!(said(declarations, body), [6, -3, 3]);
}

#[test]
fn every_operand_that_holds_a_fraction_says_so() {
    use hipec_vm::command::{ArithOp::*, Command};

    let text = "field float priority; float rates[4]; int n;
        float Pick(float x) { if (n) return 1; return x * 2; }
        Event PageHit() {
            page.priority = 0;
            page.priority = n ? 0.25 : abs(Pick(n) - random(3.0));
            page.priority += min(rates[n + 1], Pick(0.5));
            float x = rates[0] += 1;
            x = 2 / x;
            n = int(x * lowest(_active_queue).priority) + (x > 1.5);
        }";
    let program = compile(&format!("{text}{FAULT}")).unwrap().program;
    let is_float = |slot| program.operand(slot).unwrap().is_float;
    let words = program.events.iter().flat_map(|event| &event.words[1..]);
    for command in words.map(|&word| Command::decode(word).unwrap()) {
        let is_right = match command {
            Command::Arith { to, by, op: Float } => is_float(to) && !is_float(by),
            Command::Arith { to, by, op: Int } => !is_float(to) && is_float(by),
            Command::Arith { to, by, op: FAdd | FSub | FMul | FDiv } => {
                is_float(to) && is_float(by)
            }
            Command::Arith { to, by, .. } => is_float(to) == is_float(by),
            Command::Put { value, .. } | Command::Store { value, .. } => is_float(value),
            Command::Get { to, .. } | Command::Load { to, .. } => is_float(to),
            _ => true,
        };
        assert!(is_right, "{command:?}");
    }
}

#[test]
fn a_queue_of_an_array_can_have_a_name_of_its_own() {
    let body = "move_to_tail(top, page); Say(length(levels[0])); Say(length(levels[1]));";
    assert_eq!(said("queue levels[2], top = levels[2 - 1];", body), [0, 1]);
}

#[test]
fn an_event_named_bytes_can_call_code_that_uses_the_built_in() {
    let declarations = "queue small; int Used() { return bytes(small) + bytes(_active_queue); }
        int Hidden(int small) { return bytes(small); }
        int bytes(int n) { return n * Used(); }";
    assert_eq!(said(declarations, "Say(Hidden(5));"), [5]);
}

#[test]
fn a_map_forgets_its_oldest_key_and_only_insert_renews_one() {
    let body = "m[1] = 10; m[2] = 20; m[1]++; m[3] = 30;
        Say(m[1]); Say(m[2]); Say(contains(m, 1));
        insert(m, 2); m[4] += 4;
        Say(m[2]); Say(m[3]); Say(m[4]); Say(oldest(m)); Say(length(m));
        remove(m, 2); insert(m, 2); Say(m[2]);";
    assert_eq!(said("map m[2];", body), [0, 20, 0, 20, 0, 4, 2, 2, 0]);
}

#[test]
fn a_narrow_element_keeps_its_low_bits_and_leaves_its_neighbours_alone() {
    for bits in [1, 2, 4, 8, 16, 32] {
        let body = "Say(a[70] = -1); Say(a[69] + a[71]); Say(a[70]++); Say(a[70]); Say(--a[0]);";
        let most = (1 << bits) - 1;
        assert_eq!(said(&format!("uint{bits} a[72];"), body), [most, 0, most, 0, most]);
    }
}

#[test]
fn queues_can_be_indexed_passed_chosen_and_returned() {
    let text = "queue levels[3];
        queue Level(int n) { return levels[n % 3]; }
        Event Put(queue q) { move_to_tail(q, page); Say(length(q)); }
        Event PageMapped() {
            Put(page.number == 9 ? _inactive_queue : Level(page.number));
            queue q = levels[1];
            if (!empty(q)) Say(100 + head(q).number + in_queue(q, page));
        }";
    assert_eq!(said_on(text, &[3, 4, 7, 9]), [1, 1, 105, 2, 105, 1, 104]);
}

#[test]
fn a_result_that_is_inferred_can_be_a_queue_or_a_fraction() {
    let declarations = "Event Which(bool free) { return free ? _free_queue : _active_queue; }
        Event Half() { return 0.5; }";
    let body = "Say(length(Which(true))); Say(length(Which(false))); Say(int(Half() * 8));";
    assert_eq!(said(declarations, body), [3, 1, 4]);
}

#[test]
fn a_statement_can_start_with_a_conversion() {
    let body = "int(x = 1.5); Say(int(2 * x)); int((x += 1)); float(x += 1);
        for (int(x += 1); x < 6; x += 1) Say(int(x));";
    assert_eq!(said("float x;", body), [3, 4, 5]);
}

#[test]
fn an_array_of_pages_lets_go_of_a_frame_that_is_released() {
    let text = "Page seen[4];
        Event PageMapped() {
            seen[page.number] = page;
            if (page.number == 2) release(seen[0]);
            for (int n = 0; n < 4; n++) Say(seen[n] ? seen[n].number : -1);
        }";
    let said = said_on(text, &[0, 2, 3]);
    assert_eq!(said, [0, -1, -1, -1, -1, -1, 2, -1, -1, -1, 2, 3]);
}

#[test]
fn a_page_can_go_beside_another() {
    let text = "Event PageMapped() {
            if (page.number == 1) return;
            remove(page);
            if (page.number % 2) insert_before(find(1)); else insert_after(find(1), page);
            for (Page p = head(_active_queue); p; p = next(p)) Say(p.number);
        }";
    assert_eq!(said_on(text, &[1, 2, 3, 4]), [1, 2, 3, 1, 2, 3, 1, 4, 2]);
}

#[test]
fn without_sizes_every_page_has_size_1_and_none_is_declined() {
    let declarations = "int start = _capacity * 2; set ghosts[_capacity] in bytes;";
    let body = "decline(); insert(ghosts, 3); Say(start); Say(page.size + _size);
        Say(bytes(_free_queue)); Say(bytes(ghosts)); Say(_write); Say(_trace_time);";
    assert_eq!(said(declarations, body), [8, 2, 3, 1, 0, 1]);
}

#[test]
fn every_new_word_is_still_a_name() {
    let words =
        "map float double uint8 uint8_t bytes size exp log2 pow insert_before insert_after decline";
    for word in words.split(' ') {
        let declarations = format!(
            "param {word} = 5; field {word};
            int {word}(int _size) {{ int _write = _size + 1; return _write; }}"
        );
        let body = format!("page.{word} = {word}({word})\nSay(page.{word})\n{word}++\nSay({word})");
        assert_eq!(said(&declarations, &body), [6, 6], "{word}");
        let program =
            compile(&format!("{declarations} Event PageHit() {{ {word}++; }}{FAULT}")).unwrap();
        assert_eq!(hipec_vm::verify(program.program).unwrap().parameters(4)[0].name, word);
    }
}

fn verifier_warnings(text: &str) -> String {
    hipec_vm::verify(compile(text).unwrap().program).unwrap().diagnostics().to_string()
}

#[test]
fn a_victim_that_stays_at_the_head_is_warned_of_unless_something_makes_up_for_it() {
    let with = |victim: &str, rest: &str| {
        verifier_warnings(&format!(
            "Event PageFault() {{ return empty(_free_queue) ? Victim() : head(_free_queue); }}
            Page Victim() {{ {victim} }} {rest}"
        ))
    };
    let lru = "Event PageHit() { move_to_tail(_active_queue, page); }";
    for warnings in [
        with("return head(_active_queue);", ""),
        with("page = head(_active_queue); flush(page); return page;", lru),
    ] {
        assert!(warnings.contains("still at the head") && warnings.contains("de_queue_head"));
    }
    let sound = [
        ("return tail(_active_queue);", ""),
        ("page = head(_active_queue); remove(page); return page;", ""),
        ("page = head(_active_queue); move_to_tail(_active_queue, page); return page;", ""),
        ("return head(_active_queue);", &lru.replace("Hit", "Mapped")),
        (
            "if (!hand) hand = head(_active_queue); page = hand; hand = next(page); return page;",
            "Page hand;",
        ),
    ];
    sound.iter().for_each(|(victim, rest)| assert_eq!(with(victim, rest), "", "{victim}"));
}

#[test]
fn a_field_that_nothing_writes_is_warned_of() {
    let reads = "field count; int n; Event PageHit() { n = page.count + page.size; }";
    assert!(
        verifier_warnings(&format!("{reads}{FAULT}"))
            .contains("`count` is read, but nothing writes it")
    );
    assert_eq!(
        verifier_warnings(&format!("{reads} Event PageMapped() {{ page.count = 1; }}{FAULT}")),
        ""
    );
}

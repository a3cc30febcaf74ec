//! Each mistake is reported at its place, with its cause and a fix.

use expect_test::{expect, expect_file};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{FAULT, compile};

fn messages(text: &str) -> String {
    compile(text).map_or_else(|errors| errors, |compiled| compiled.warnings).to_string()
}

/// Each line of the file that starts with `> ` is a program, and its messages follow it.
#[test]
fn each_mistake_has_its_message() {
    let mut transcript = String::new();
    for program in include_str!("errors.txt").lines().filter_map(|line| line.strip_prefix("> ")) {
        let fault = if program.contains("PageF") { "" } else { FAULT };
        let messages = messages(&format!("{program}{fault}"));
        assert!(messages.contains("help: "), "{program}");
        transcript += &format!("> {program}\n{messages}\n\n");
    }
    expect_file!["errors.txt"].assert_eq(&transcript);
}

#[test]
fn sound_code_that_looks_like_a_mistake_has_no_warning() {
    for body in [
        "if (n) return; n++;",
        "if (false) return; else if (true) n--; n++;",
        "while (true) { if (n) break; return; } n++;",
        "while (n) return; n++;",
        "do { if (n) continue; return; } while (n--); n++;",
        "while (page = next(page)) n++;",
        "n = (n < 1) < 2; n = n & (n == 0); n = (n & 1) == 0; n = n < 1 && n > 2;",
        "page.age++;",
        "float f = float(n / 2) + n / 2.0; f = float(n) / 2; f++;",
    ] {
        let program = format!("int n; field int age; Event PageHit() {{ {body} }}{FAULT}");
        assert_eq!(messages(&program), "", "{body}");
    }
}

#[test]
fn sizes_used_soundly_have_no_warning() {
    let text = "set a[_capacity] in bytes, b[_frames], c[min(_capacity, 99)], d[4096] in bytes;
        Event Filter() { if (_size > 9) decline(); }
        Event PageFault() { Filter(); return de_queue_head(_free_queue); }
        Event ReclaimFrame() { release(PageFault()); }";
    assert_eq!(messages(text), "");
}

/// The declaration that the help suggests is all that each of these lacks.
#[test]
fn following_the_help_leads_to_no_second_error() {
    for body in [
        "thing++;",
        "thing = 0.5;",
        "thing = page;",
        "thing[page.number] += 1;",
        "thing[0] = 0.5;",
        "thing[0] = page;",
        "thing.priority = 1;",
        "thing[0].priority = 1;",
        "flush(thing);",
        "insert(thing, 1);",
        "remove(thing, 1);",
        "move_to_tail(thing);",
        "move_to_tail(thing[0], page);",
        "queue q = thing[0];",
        "page.priority = 0.5;",
    ] {
        let program = format!("Event PageHit() {{ {body} }}{FAULT}");
        let errors = compile(&program).unwrap_err();
        let mut quoted = errors.items[0].help.as_ref().unwrap().split('`');
        let declaration = quoted.find(|it| it.ends_with(';')).unwrap();
        assert_eq!(messages(&format!("{declaration} {program}")), "", "{declaration} {body}");
    }
}

#[test]
fn one_run_reports_several_syntax_errors() {
    let text = "queue 5;
Event PageFault() {
    page = ;
    if (page.dirty {
        flush(page);
    } else {
        clean(page);
    }
    for (int i = 0; i < ; i++) flush(page);
    return page
}
set ghosts;";
    expect![[r#"
        t.hpc:1:7: error: expected a name, found a number
          help: a name has letters, digits and `_`, and starts with a letter
        t.hpc:3:12: error: expected a value, found `;`
          help: a value is a number, a name or a call
        t.hpc:4:20: error: expected `)`, found `{`
          help: a condition goes in parentheses, as in `if (page.dirty)`
        t.hpc:9:25: error: expected a value, found `;`
          help: a value is a number, a name or a call
        t.hpc:12:11: error: expected `[` and a capacity, found `;`
          help: a set is bounded: `set ghosts[_frames];`"#]]
    .assert_eq(&messages(text));
}

#[test]
fn a_faulty_declaration_has_no_echo() {
    let text = "const quota = _frame / 2;
Event Pick() { return smal; }
Event PageFault() {
    int n = quota + Pick();
    if (n > quota) flush(n);
    return Pick();
}";
    expect![[r#"
        t.hpc:1:15: error: `_frame` is not declared
          help: did you mean `_frames`?
        t.hpc:2:23: error: `smal` is not declared
          help: declare it first, as in `int smal;` or `Page smal;`, or outside the events `queue smal;`"#]]
    .assert_eq(&messages(text));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1994),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn damaged_source_compiles_or_points_at_an_error(
        edits in prop::collection::vec(any::<[prop::sample::Index; 2]>(), 1..4),
    ) {
        let text = "param k = 2 in 1 .. 9 ; const c = _frames / k ; queue q ; set s [ c ] ; int a [ 4 ] ; field f ;
            Page V ( bool b ) { for ( int i = 0 ; i < c ; i ++ ) { if ( b && ! empty ( q ) ) continue ; else break ; }
            do a [ 1 ] += - page . f ; while ( remove ( s , 3 ) ) ; return b ? none : head ( q ) ; } /* é */
            Event PageFault ( ) begin page = V ( true ) ; reset ( page . dirty ) ; return page end";
        let original: Vec<_> = text.split(' ').filter(|word| !word.is_empty()).collect();
        let mut words = original.clone();
        for [place, word] in edits {
            *place.get_mut(&mut words) = *word.get(&original);
        }
        if let Err(errors) = compile(&words.join(" ")) {
            let first = errors.items[0].location.and_then(|at| at.resolve(&errors.sources));
            prop_assert!(first.is_some(), "{errors}");
        }
    }
}

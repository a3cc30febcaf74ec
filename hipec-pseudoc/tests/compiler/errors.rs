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
    ] {
        let program = format!("int n; field int age; Event PageHit() {{ {body} }}{FAULT}");
        assert_eq!(messages(&program), "", "{body}");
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
          help: declare it first, as in `int smal;`, or outside the events `queue smal;`"#]]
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

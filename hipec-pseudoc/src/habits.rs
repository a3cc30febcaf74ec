//! What to write in place of the words that a C programmer reaches for.

/// Advice for `word`, if it means something in C or its kin and nothing here.
pub(crate) fn advice(word: &str) -> Option<&'static str> {
    Some(match word {
        "NULL" | "null" | "nullptr" | "nil" => "no page is written `none`",
        "static" | "extern" | "inline" | "volatile" | "register" => {
            "leave it out; a variable declared outside the events keeps its value between them"
        }
        "long" | "short" | "char" | "signed" | "unsigned" | "size_t" => {
            "write `int`, which is signed and has 64 bits"
        }
        "double" => "write `float`, which has 64 bits",
        "log" | "ln" | "logf" => {
            "`log2(x)` is the only logarithm; for the natural one, multiply it by 0.6931471805599453"
        }
        "sqrt" => "write `pow(x, 0.5)`",
        "floor" | "round" | "trunc" | "ceil" => "`int(x)` rounds towards zero",
        "struct" | "union" | "typedef" => {
            "there are no other types; `field count;` gives every page a `page.count`"
        }
        "enum" => "name the values with `const`, as in `const cold = 0, hot = 1;`",
        "switch" | "case" => "there is no `switch`; use `if` and `else if`",
        "goto" => "there is no `goto`; use a loop with `break` or `continue`",
        "sizeof" => "`length` counts a queue or a set; keep an array's length in a `const`",
        "printf" | "print" | "puts" | "assert" => {
            "a policy has no output; `hipec run --commands` shows each line with its values"
        }
        "rand" => "`random(n)` gives a number from 0 to `n - 1`",
        "INT_MAX" | "INT64_MAX" | "LONG_MAX" => "the largest `int` is `0x7FFF_FFFF_FFFF_FFFF`",
        "and" | "or" | "not" => "the logical operators are `&&`, `||` and `!`",
        _ => return None,
    })
}

/// Advice for `word` where it stands before a name, as a type does.
pub(crate) fn type_advice(word: &str) -> Option<&'static str> {
    let width = word.trim_start_matches('u').trim_end_matches("_t").strip_prefix("int");
    match width.map(str::parse::<u8>) {
        Some(Ok(_)) => Some(
            "write `int`, which is signed and has 64 bits; an array can also hold `uint1`, `uint2`, \
             `uint4`, `uint8`, `uint16` or `uint32`",
        ),
        _ => advice(word),
    }
}

//! Content that could be taken for something else, and options that do not suit the content.

use hipec_trace::trace::Format;
use hipec_trace::{Recording, Trace};
use hipec_vm::internal::Random;

use crate::{check, events, open, options, quiet, read, refuse, warnings, warns};

fn lines(items: impl IntoIterator<Item = impl ToString>) -> String {
    items.into_iter().map(|item| item.to_string() + "\n").collect()
}

/// `count` numbers below `bound`.
fn random(seed: u64, count: usize, bound: u64) -> Vec<u64> {
    let mut random = Random(seed);
    (0..count).map(|_| random.below(bound)).collect()
}

fn joined(numbers: &[u64]) -> String {
    numbers.iter().map(u64::to_string).collect::<Vec<_>>().join(" ")
}

#[test]
fn one_line_of_small_numbers_is_a_list_whatever_its_length() {
    for (seed, length) in (0..600).zip((2..10).cycle()) {
        let list = joined(&random(seed, length, [3, 10, 300][seed as usize % 3]));
        quiet(&list, "", Format::Pages, &list);
        quiet(list.replace(' ', ","), "", Format::Pages, &list);
    }
    quiet("1,2,3,W,5,6,7", "", Format::Pages, "1 2 3W 5 6 7");
    warns("5000 2 0 12", "", &["read as arc", "--format pages"]);
}

#[test]
fn a_wrapped_list_is_never_silently_another_format() {
    let mut false_alarms = 0;
    for seed in 0..900 {
        let (width, rows) = (3 + seed as usize % 7, [2, 3, 5, 40][seed as usize % 4]);
        let numbers = random(
            seed,
            width * rows - seed as usize % 2,
            [3, 10, 100, 5000][seed as usize / 4 % 4],
        );
        let text = lines(numbers.chunks(width).map(joined));
        match read(&text, "") {
            Ok((format, _)) => assert!(!warnings(&text, "").is_empty(), "{format}:\n{text}"),
            Err(error) => assert!(error.to_string().contains("give --"), "{error}"),
        }
        check(&text, "format=pages", Format::Pages, &joined(&numbers));
        false_alarms += usize::from(warnings(&text, "format=pages").contains("table"));
    }
    assert!(false_alarms < 90, "{false_alarms} lists were said to look like tables");
    let advice = read("1 2 3 4\n1 2 5 1\n2 3 4 5\n", "").unwrap_err().to_string();
    assert!(advice.contains("give --format pages"), "{advice}");
    for width in [4, 5] {
        let scan: Vec<u64> = (0..2000).collect();
        refuse(lines(scan.chunks(width).map(joined)), "", &["--format pages"]);
    }
}

#[test]
fn a_table_is_not_flattened_silently() {
    let ids = random(1, 40, 50);
    let table =
        |row: fn(usize, u64) -> String| lines(ids.iter().enumerate().map(|(at, &id)| row(at, id)));
    for text in [
        table(|time, id| format!("{time} {id} 100")),
        table(|time, id| format!("{id},{},{time},{}", id % 7, id % 9)),
        table(|_, id| format!("{} {id}", id % 3)),
        table(|_, id| format!("{} {} {} {}", id + 1, id * 4096, id + 2, id + 3)),
        "who,what,when,why\n1,2,3,4\n4,3,2,1\n".to_owned(),
        "x get\ny set\nx get\n".to_owned(),
    ] {
        warns(&text, "format=pages", &["table", "--column"]);
        let advice = read(&text, "").unwrap_err().to_string();
        assert!(advice.contains("--column") && !advice.contains("--format pages"), "{advice}");
    }
    refuse("1 7 100\n2 8 100\n3 7 100\n", "", &["--format webcachesim"]);
    warns("2 401a00\n0 7ffe1010\n", "format=addr", &["--format din"]);
}

#[test]
fn a_named_format_is_checked_against_the_values() {
    let list = lines(random(2, 200, 9).chunks(4).map(joined));
    warns(list, "format=arc", &["not look like arc", "--format pages"]);
    warns(
        "1538323200,800,16,0,1001\n1538323201,800,8,1,1002\n",
        "format=disksim",
        &["--format tencent"],
    );
    warns(lines(1000..1100), "format=addr", &["hex letter", "--unit byte"]);
    warns(
        "time,size,offset,rw,disk\n1538323200,800,16,0,1\n1538323201,800,8,1,1\n",
        "",
        &["--column"],
    );
    warns("0,800,8,R,0.1\n0,808,16,W,0.2\n", "", &["read as spc", "byte size"]);
}

#[test]
fn decimal_addresses_are_not_silently_pages() {
    let words = random(3, 500, 1 << 14).into_iter().map(|it| 0xbfff_0000 + 4 * it).collect();
    let code = random(4, 500, 6)
        .into_iter()
        .scan(0x40_0001, |at, step| Some(std::mem::replace(at, *at + 2 + step)));
    let stack = random(5, 500, 1 << 16).into_iter().map(|it| 0x7ffd_1234_0000 + it).collect();
    for addresses in
        [words, code.collect(), stack, vec![4096, 8192], vec![4198401, 4198450, 4198477, 4199001]]
    {
        let pages: Vec<u64> = addresses.iter().map(|it| it / 4096).collect();
        let text = lines(&addresses);
        warns(&text, "", &["look like addresses", "--unit byte"]);
        warns(&text, "format=pages", &["--unit byte"]);
        warns(lines(addresses.iter().map(|it| format!("x,{it}"))), "column=2", &["--unit byte"]);
        quiet(&text, "unit=byte", Format::Pages, &joined(&pages));
        quiet(&text, "unit=page", Format::Pages, &joined(&addresses));
        // Their pages are no addresses, though they are large and close together.
        quiet(lines(&pages), "", Format::Pages, &joined(&pages));
    }
    for bound in [10, 100_000, 1 << 32, 1 << 47, u64::MAX] {
        assert_eq!(warnings(lines(random(6, 1000, bound)), ""), "", "{bound}");
    }
    assert_eq!(warnings(lines(40_000_000..40_001_000), ""), "");
}

#[test]
fn a_unit_and_a_page_size_apply_to_any_list_of_numbers() {
    quiet("0100, 0432, 0101, 0612", "unit=byte page=100", Format::Pages, "1 4 1 6");
    quiet("R 199\nW 200\n0x12c\n", "unit=byte page=100", Format::Pages, "1 2W 3");
    quiet("7\n8\n".repeat(50), "unit=sector", Format::Pages, "0 1 ".repeat(50).trim_end());
    quiet("1\n2\n".repeat(50), "unit=sector page=256", Format::Pages, "2 4 ".repeat(50).trim_end());
    quiet("1f\n20\n", "hex unit=page", Format::Addr, "31 32");
    quiet("0x64 R\n0xc7 W\n".repeat(20), "page=100", Format::Addr, "1 1W ".repeat(20).trim_end());
    quiet("0,1,1024,R,0.5\n", "page=1000", Format::Spc, "0 1");
    warns("00401000\n00402000\n", "unit=byte", &["--hex"]);
    refuse("l 0x10 1\n", "unit=sector", &["--unit", "ucsd"]);
    let list = Trace::from_refs_with("99,100W,0xc8", &options("unit=byte page=100")).unwrap();
    assert_eq!(events(list).unwrap(), ["0", "1W", "2"]);
}

#[test]
fn a_processors_letter_comes_before_a_hex_address() {
    quiet(
        "I 4000000\nS 7ff00a000\nL 4000000\nM 7ff00a000\n",
        "",
        Format::Addr,
        "16384 8384522W 16384 8384522W",
    );
    warns("L 4000\nS 8000\n", "", &["hex", "--unit byte"]);
    quiet("L 4000\nS 8200\n", "unit=byte", Format::Pages, "0 2W");
    refuse(lines((0..50).map(|it| format!("L {}", 5000 + it))), "", &["--unit byte"]);
}

#[test]
fn numbers_after_a_label_are_not_a_title() {
    refuse("References: 7 0 1 2\n5\n6\n", "", &["line 1"]);
}

/// Each reference as the name of its key, or else its page.
fn names(trace: Trace) -> String {
    let names = trace.key_names();
    let recording = Recording::record(trace).unwrap();
    let name = |index: usize| {
        let page = recording.distinct_pages()[index];
        names.get(page).unwrap_or(page.to_string())
    };
    recording.page_indices().map(name).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_list_may_be_letters_or_names_and_keeps_them() {
    for (text, expected) in [
        ("A B C A B D\n", "A B C A B D"),
        ("a,b,c,d,e,f", "a b c d e f"),
        ("P Q R S W R", "P Q R S W R"),
        ("alpha\nbeta\ngamma\n", "alpha beta gamma"),
        ("A\nB\nW\nA\n", "A B W A"),
        ("A B C\nD A B\nE\n", "A B C D A B E"),
        ("['x', 'y', 'x']\n", "x y x"),
        ("Reference string:\nP1, P2, P3\n", "P1 P2 P3"),
        ("url\n/a?b=1\n/c\n", "/a?b=1 /c"),
        ("My trace\n=====\ncar\nview\ncar\n07\n", "car view car 7"),
        ("key,op\nface,R\nbad,W\nface,R\n", "face bad face"),
    ] {
        assert_eq!(names(open(text, &options("")).unwrap()), expected);
        assert_eq!(warnings(text, ""), "");
    }
    assert_eq!(
        names(open("red green\nblue red\n", &options("format=pages")).unwrap()),
        "red green blue red"
    );
    for (list, expected) in
        [("A,B,A", "A B A"), ("R,W,R", "R W R"), ("x", "x"), ("a W,1,b", "a 1 b")]
    {
        assert_eq!(names(Trace::from_refs(list).unwrap()), expected);
    }
    let writes = |list| {
        events(Trace::from_refs(list).unwrap())
            .unwrap()
            .iter()
            .map(|it| it.ends_with('W'))
            .collect::<Vec<_>>()
    };
    assert_eq!(writes("a, b W, c"), [false, true, false]);
    assert_eq!(writes("a W b R"), [true, false]);
    assert!(Trace::from_refs("1,2,O,3").unwrap().warnings()[0].contains("`O`"));
}

#[test]
fn prose_and_tables_are_not_lists_of_names() {
    for text in ["Some words of no use\nand some more\n", "alice,paris\nbob,rome\nalice,rome\n"] {
        refuse(text, "", &["--column"]);
    }
    warns("customer\nu17\nu18\nu17\n", "", &["line 1", "heading"]);
    warns("c17\nc18\nc17\n", "", &["short", "--column 1"]);
    check("a000\nb000\na000\n", "", Format::Addr, "10 11 10");
}

#[test]
fn binary_data_is_checked_against_its_flag() {
    let small = random(7, 600, 5000);
    let hashed: Vec<u64> =
        small.iter().map(|it| (it % 50 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15)).collect();
    let bytes = |format, numbers: &[u64]| -> Vec<u8> {
        let bytes = |&number: &u64| match format {
            Format::U32Be => (number as u32).to_be_bytes().to_vec(),
            Format::U32Le => (number as u32).to_le_bytes().to_vec(),
            Format::U64Be => number.to_be_bytes().to_vec(),
            _ => number.to_le_bytes().to_vec(),
        };
        numbers.iter().flat_map(bytes).collect()
    };
    let integers = [Format::U32Be, Format::U32Le, Format::U64Be, Format::U64Le];
    for (format, numbers) in
        integers.into_iter().flat_map(|it| [(it, &small[..]), (it, &small[..6])])
    {
        let (data, flag) = (bytes(format, numbers), format!("--format {format}"));
        quiet(&data, &format!("format={format}"), format, &joined(numbers));
        let advice = read(&data, "").unwrap_err().to_string();
        assert!(advice.contains(&flag) && advice.matches("--format").count() == 1, "{advice}");
        for other in integers.into_iter().filter(|&other| other != format) {
            warns(&data, &format!("format={other}"), &[&flag]);
        }
        refuse(&data, "format=vscsi", &[&flag]);
        refuse(&data, "column=1", &[&flag]);
        match read(&data, "format=oracle-general") {
            Ok(_) => warns(&data, "format=oracle-general", &[&flag]),
            Err(error) => assert!(error.to_string().contains(&flag), "{error}"),
        }
    }
    quiet(bytes(Format::U64Be, &hashed), "format=u64be", Format::U64Be, &joined(&hashed));
    warns(bytes(Format::U64Be, &hashed), "format=u32be", &["--format u64be"]);
    warns(bytes(Format::U64Le, &random(8, 600, u64::MAX)), "format=u32be", &["random"]);
    warns(include_bytes!("fixtures/three.oracle"), "format=u64le", &["--format oracle-general"]);
    let triples: Vec<u64> =
        small.iter().zip(0..).flat_map(|(&id, time)| [time, id, 4096]).collect();
    warns(bytes(Format::U32Le, &triples), "format=u32le", &["every 12 bytes"]);
    refuse(b"\x7fELF\x02\x01\x01\0", "format=u32be", &["a program"]);
    refuse("1,2,3,4,5,66", "format=u32le", &["is text"]);
    quiet(bytes(Format::U64Le, &[4095, 4096]), "format=u64le unit=byte", Format::U64Le, "0 1");
}

#[test]
fn object_sizes_are_reported() {
    let mean = |text: &[u8], flags| open(text, &options(flags)).unwrap().mean_object_size();
    assert_eq!(mean(b"1 7 100\n2 8 300\n", "format=webcachesim"), Some(200));
    assert_eq!(mean(b"3,abc,12,200,7,get,0\n3,abc,12,0,7,delete,0\n", ""), Some(212));
    assert_eq!(mean(b"key,op,size,op_count,key_size\n1,GET,10,1,8\n", ""), Some(18));
    assert_eq!(mean(b"id,size\n1,10\n2,30\n", "column=id"), Some(20));
    assert_eq!(mean(include_bytes!("fixtures/three.oracle"), ""), Some(4096));
    assert_eq!(mean(b"0,8,512,R,0.5\n", ""), None);
}

#[test]
fn unaligned_addresses_are_known_by_where_they_lie() {
    for start in [0x0804_9000, 0xbffe_0000, 0xffd0_0000, 0x55d0_c0a0_1000] {
        for count in [5, 500] {
            let addresses = random(9, count, 30_000).into_iter().map(|it| start + it);
            warns(lines(addresses), "", &["look like addresses", "--unit byte"]);
        }
        assert_eq!(warnings(lines(start..start + 500), ""), "", "a scan of pages from {start}");
    }
}

#[test]
fn sectors_are_not_silently_pages() {
    for name in ["lba", "LBN", "start_lba", "sector"] {
        let table = format!("time,{name}\n1,15\n2,17\n");
        warns(&table, "column=2", &[name, "--unit sector"]);
        quiet(&table, "column=2 unit=sector", Format::Csv, "1 2");
        quiet(&table, "column=2 unit=page", Format::Csv, "15 17");
    }
    warns("sector\n15\n17\n", "", &["--unit sector"]);
    quiet("album\n15\n17\n", "column=1", Format::Csv, "15 17");
}

#[test]
fn lengths_in_sectors_are_not_silently_bytes() {
    let (table, flags) = ("lba,n\n0,16\n24,8\n", "column=lba unit=sector size=n");
    warns(table, flags, &["--size-unit sector"]);
    quiet(table, &format!("{flags} size_unit=sector"), Format::Csv, "0 1 3");
    quiet(table, &format!("{flags} size_unit=byte"), Format::Csv, "0 3");
    quiet("lba,n\n0,8192\n", flags, Format::Csv, "0 1");
    warns("at,sectors\n0,1024\n", "column=at unit=byte size=sectors", &["--size-unit"]);
    quiet("at,n\n4092,8\n", "column=at unit=byte size=n", Format::Csv, "0 1");
}

#[test]
fn columns_picked_from_a_known_format_are_checked_against_it() {
    let spc = "0,8,8192,R,0.1\n1,8,512,R,0.2\n";
    for flags in ["unit=byte size=3 volume=1", "unit=sector volume=1", "unit=sector size=3"] {
        warns(spc, &format!("column=2 {flags}"), &["--format spc"]);
    }
    quiet(spc, "column=2 unit=sector size=3 volume=1", Format::Csv, "1 2 281474976710657");
    quiet(spc.replace("\n1,", "\n0,"), "column=2 unit=sector size=3", Format::Csv, "1 2 1");
}

#[test]
fn a_table_of_objects_is_not_silently_a_disks_trace() {
    let ids = random(10, 40, 9);
    let table = |rest: &str| {
        lines(
            ids.iter()
                .enumerate()
                .map(|(at, id)| format!("{at} {} {} {rest}", id + 2, id * 700 + 90)),
        )
    };
    warns(table("1 0"), "", &["--format webcachesim"]);
    warns(table("0"), "format=arc", &["--format webcachesim"]);
}

#[test]
fn units_in_any_words_and_a_row_of_sums_are_not_silently_keys() {
    let table = "time,key,size\nmilliseconds,object name,octets\n1,a,10\n2,a,10\n";
    assert_eq!(names(open(table, &options("column=key")).unwrap()), "a a");
    warns(table, "column=key", &["line 2", "header"]);
    let rows = format!("key,size\n{}", "a,10\n".repeat(40_000));
    warns(format!("{rows}Total,400000\n"), "column=key", &["`Total`", "sums"]);
    assert_eq!(warnings(format!("{rows}total,1\nb,1\n"), "column=key"), "");
}

#[test]
fn names_that_are_almost_the_same_are_pointed_out() {
    let msr = |host| format!("1,{host},0,Read,0,512,9\n");
    let twitter = |key| format!("1,{key},3,20,7,get,0\n");
    for other in ["caf\u{e9}.", "\u{ff43}af\u{e9}", "cafe\u{301}", "CAF\u{c9}"] {
        let table = format!("name,n\ncaf\u{e9},1\n{other},1\n");
        warns(&table, "column=name", &["key"]);
        warns(&table, "column=n volume=name", &["volume"]);
        warns(msr("caf\u{e9}") + &msr(other), "", &["volume"]);
        warns(twitter("caf\u{e9}") + &twitter(other), "", &["key"]);
    }
    warns([twitter("caf\u{e9}").as_bytes(), b"1,caf\xe9,3,20,7,get,0"].concat(), "", &["stray"]);
    assert_eq!(warnings(msr("web") + &msr("WEB"), ""), "");
    assert_eq!(warnings("key\nax\nAx\nbx\nBx\ncx\nCx\n", "column=key"), "");
}

#[test]
fn a_blank_within_an_item_of_a_list_is_pointed_out() {
    warns("New York, Paris, Rome, Paris\n", "", &["`New York`", "several references"]);
    assert!(Trace::from_refs("L 1000,S 2000").unwrap().warnings()[0].contains("`L 1000`"));
    assert!(Trace::from_refs("a W, b, c R").unwrap().warnings().is_empty());
    let error = events(Trace::from_refs("0x1000,0x2000").unwrap()).unwrap_err();
    assert!(error.to_string().contains("--hex"), "{error}");
}

#[test]
fn a_header_or_padding_around_binary_records_is_pointed_out() {
    let data: Vec<u8> =
        random(11, 600, 5000).iter().flat_map(|it| (it + 1).to_le_bytes()).collect();
    warns([b"TRACE v1", &data[..]].concat(), "format=u64le", &["begins with text"]);
    for zeros in [16, 100_000] {
        let padded = [data.clone(), vec![0; 8 * zeros]].concat();
        warns(&padded, "format=u64le", &[&format!("last {zeros} references"), "--limit"]);
        assert!(!warnings([&padded[..], &data].concat(), "format=u64le").contains("page 0"));
    }
    let oracle = include_bytes!("fixtures/three.oracle");
    warns([&oracle[..], &[0; 24 * 20]].concat(), "", &["last 20 references"]);
}

#[test]
fn a_process_may_have_a_blank_in_its_name() {
    let record = "900 41 Web Content 16 8 W 6 0 9f3a";
    quiet(record, "", Format::Fiu, "2W");
    refuse(format!("{record} {record}"), "format=fiu", &["too many fields"]);
    refuse("900 41 16 8 W 6 0 9f3a", "format=fiu", &["too few fields"]);
}

#[test]
fn a_lackey_record_with_a_no_break_space_is_not_dropped() {
    quiet(" L 00001000,4\nI\u{a0} 00002000,4\n", "", Format::Lackey, "1 2");
    refuse(" L 00001000,4\nI\u{a0}\u{a0}00002000,4\n", "", &["line 2"]);
}

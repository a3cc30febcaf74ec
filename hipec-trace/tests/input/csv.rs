//! Tables.

use hipec_trace::Recording;
use hipec_trace::trace::Format::Csv;

use crate::{check, open, options, quiet, read, refuse, warnings, warns};

const TABLE: &str = "time,op,size,lbn\n1,Read,512,15\n2,2a,8192,15\n";

#[test]
fn the_output_of_pinatrace_is_a_table() {
    let text = "0x400500: R 0x7000\n0x400504: W 0x9040\n#eof\n";
    check(text, "column=3 unit=byte access=2", Csv, "7 9W");
}

#[test]
fn columns_are_picked_by_name_or_number() {
    for flags in ["column=lbn", "column=LBN", "column=4", "format=csv column=4 unit=page"] {
        check(TABLE, flags, Csv, "15 15");
    }
    check(TABLE, "column=lbn unit=sector size=size access=op", Csv, "1 1W 2W 3W");
    check(TABLE, "column=size unit=byte", Csv, "0 2");
    check("1,7\n2,8\n", "column=2", Csv, "7 8");
    check("7\n8\n", "format=csv", Csv, "7 8");
}

#[test]
fn tables_as_people_save_them_read_like_clean_ones() {
    for variant in [
        TABLE.replace(',', ";"),
        TABLE.replace(',', "\t"),
        TABLE.replace(',', "   "),
        TABLE.replace(',', " , "),
        TABLE.replace('\n', ",,\r\n,,,,,\r\n"),
        TABLE.replace("Read", "\"Read\"").replace("\n1,", "\n\"1,\"\"\n0\","),
        TABLE.replace(',', ";").replace("\n1;", "\n1,5;").replace("\n2;", "\n2,5;"),
        format!("\u{feff}{TABLE}"),
        format!("sep=,\n{TABLE}"),
        format!("Disk trace, May\n\n{TABLE}# the end\n"),
        format!("Disk trace,,,\n{TABLE}"),
        format!("# {TABLE}"),
        format!("#{TABLE}"),
        TABLE.replace("\n2,", "\ntime,op,size,lbn\n2,"),
    ] {
        check(&variant, "column=lbn access=op", Csv, "15 15W");
        check(&variant, "column=4 access=2", Csv, "15 15W");
    }
}

#[test]
fn a_key_is_any_text_and_different_keys_never_meet() {
    let shape = |text: &str, flags| {
        let recording = Recording::record(open(text, &options(flags)).unwrap()).unwrap();
        recording.page_indices().collect::<Vec<_>>()
    };
    let keys =
        "k,n\na,1\n0,1\n00,1\nA,1\n\"a\",1\n17293822569102704640,1\n@pin,1\n#a,1\n\"a,b\",1\n";
    assert_eq!(shape(keys, "column=k"), [0, 1, 2, 3, 0, 4, 5, 6, 7]);
    assert_eq!(shape("/a b\n/a c\n/a b\n", "column=1"), [0, 1, 0]);
    assert_eq!(shape("url\n/a\n/b\n/a\n", "column=1"), [0, 1, 0]);
    assert_eq!(shape("what,when\nx,1\ny,2\nx,3\n", "column=1"), [0, 1, 0]);
}

#[test]
fn zero_and_one_need_a_column_name_that_gives_their_meaning() {
    check("id,is_write\n1,0\n2,1\n", "column=id access=2", Csv, "1 2W");
    check("id,is_read\n1,false\n2,TRUE\n", "column=id access=2", Csv, "1W 2");
    refuse("id,type\n1,0\n", "column=id access=type", &["line 2", "is_write"]);
}

#[test]
fn a_damaged_row_names_its_line() {
    for row in ["3,R,512", "3,R,5,12,15", "3,R,512,", "3,R,512,\"15", "3,X,512,15", "3,R,big,15"] {
        refuse(format!("{TABLE}{row}\n"), "column=lbn unit=byte size=size access=op", &["line 4"]);
    }
    refuse("a,b\n\"x\ny\",1\n2\n", "column=b", &["line 4"]);
}

#[test]
fn options_that_do_not_fit_are_refused() {
    refuse(TABLE, "", &["--column", "time,op,size,lbn"]);
    refuse(TABLE, "format=csv", &["--column"]);
    refuse(TABLE, "column=lba", &["`lba`", "`lbn`"]);
    refuse(TABLE, "column=0", &["1 to 4"]);
    refuse(TABLE, "column=5", &["1 to 4"]);
    refuse(TABLE, "column=lbn size=size size_unit=sector", &["--unit"]);
    refuse(TABLE, "format=spc column=lbn", &["--format spc"]);
    refuse("id,id\n1,2\n", "column=id", &["several"]);
}

#[test]
fn a_row_may_have_a_volume_a_count_a_time_and_a_size_in_sectors() {
    let table = "t,disk,lba,n,times\n1,sda,10,16,2\n2,sdb,10,1,1\n3,sda,0,8,0\n";
    let flags = "column=lba hex unit=sector size=n size_unit=sector volume=disk count=times time=t";
    quiet(table, flags, Csv, &format!("2 3 2 3 {}", (1u64 << 48) + 2));
    refuse(table.replace("\n2,", "\n,"), flags, &["line 3", "time"]);
    warns(table.replace("\n1,", "\n9,"), flags, &["backwards"]);
    let trace = open("a,1\nb,1\na,1\n", &options("column=2 volume=1")).unwrap();
    let names = trace.key_names();
    let pages = Recording::record(trace).unwrap().distinct_pages().to_vec();
    assert!(pages.iter().map(|&page| names.get(page).unwrap()).eq(["a:1", "b:1"]));

    let repeated = crate::events(open("7,10000\n8,1\n", &options("column=1 count=2")).unwrap());
    assert!(repeated.unwrap() == [vec!["7"; 10_000], vec!["8"]].concat());
}

#[test]
fn a_deletion_is_not_a_reference() {
    quiet("key,op\n5,get\n5,DELETE\n5,get\n", "column=key access=op", Csv, "5 @remove 5 1 5");
    let trim = "at,n,op\n0,1,R\n4000,9000,trim\n0,512,trim\n";
    quiet(trim, "column=at unit=byte size=n access=op", Csv, "0 @remove 1 2");
}

#[test]
fn a_row_of_units_is_not_a_key() {
    for units in ["-,-", "s,blocks", "(ms),[4 KiB]", "---,---", "int,int\nus,"] {
        for flags in ["column=block", "column=2", "column=block unit=page"] {
            quiet(format!("time,block\n{units}\n1,5\n2,5\n"), flags, Csv, "5 5");
        }
    }
    assert_eq!(read("time,key\ns,-\n1,a\n", "column=key").unwrap().1.split(' ').count(), 1);
    warns("time,key\nseconds,name\n1,a\n", "column=key", &["line 2", "header"]);
    warns("time,block\nZeit,Nummer\n1,5\n", "column=block", &["line 2", "header"]);
    warns("time,block\n1,5\n2,5\n3,6\nTotal,n/a\n", "column=block", &["line 5", "--unit page"]);
}

#[test]
fn hex_addresses_are_not_silently_names() {
    for keys in [["0x7ffd1000", "0x9ffd1008"], ["7ffe1010", "7ffe1018"], ["00401000", "00401004"]] {
        let table = format!("x,{}\nx,{}\n", keys[0], keys[1]);
        warns(&table, "column=2", &["hex addresses", "--hex"]);
        let [first, second] =
            keys.map(|key| u64::from_str_radix(&key[key.len() - 8..], 16).unwrap() >> 12);
        quiet(&table, "column=2 hex", Csv, &format!("{first} {second}"));
    }
    refuse("x,7ffe1010\n", "column=2 unit=byte", &["--hex"]);
    assert_eq!(warnings("x,9e3779b97f4a7c15\nx,3c6ef372fe94f82a\n", "column=2"), "");
    warns("id\n1.23457E+11\n", "column=id", &["rounded"]);
    warns("id\n1003.0\n\"1,004\"\n", "column=id", &["plain digits"]);
    warns("n,id\n1,a\0\n2,a\n", "column=id", &["control character"]);
}

#[test]
fn a_column_that_matters_is_not_silently_left_out() {
    warns("key,op\na,get\na,delete\n", "column=key", &["--access-column 2"]);
    warns("key,op_count\na,1\na,3\n", "column=key", &["--count-column 2"]);
    warns("disk,lba\n0,8\n1,8\n", "column=lba unit=sector", &["--volume-column 1"]);
    warns("lba,size\n8,8192\n", "column=lba unit=sector", &["--size-column 2"]);
}

//! Tables.

use hipec_trace::Recording;
use hipec_trace::trace::Format::Csv;

use crate::{check, open, options, refuse};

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
    refuse(TABLE, "column=lbn size=size", &["--unit"]);
    refuse(TABLE, "format=spc column=lbn", &["--format spc"]);
    refuse("id,id\n1,2\n", "column=id", &["several"]);
}

//! Each format, clean and as people save it.

use hipec_trace::trace::{Compression, Format};

use crate::{check, events, open, options, quiet, refuse};

/// A trace in each text format, and what it means.
pub(crate) const SAMPLES: &[(Format, &str, &str)] = &[
    (Format::Pages, "17\n18 W\n0\n17 R\n", "17 18W 0 17"),
    (Format::Addr, "0052e9c8 R\n0x52f000 W\n00001000 R\n", "1326 1327W 1"),
    (Format::Ucsd, "l 0x2ffffa10 3\ns 0x1000 12\n", "196607 1W"),
    (
        Format::Lackey,
        "I  00400a10,4\n L 00001ffc,8\n S 00003000,1\n M 00004fff,2\n",
        "1024 1 2 3W 4W 5W",
    ),
    (Format::Arc, "5000 3 0 12\n7 1 0 13\n", "5000 5001 5002 7"),
    (
        Format::Msr,
        "128166400000000000,web,1,Write,8192,4097,900\n128166400000000001,web,1,Read,0,512,9\n",
        "2W 3W 0",
    ),
    (Format::Spc, "0,20480,8192,W,0.01\n0,7,1024,r,0.02\n", "2560W 2561W 0 1"),
    (Format::Disksim, "900000 0 1024 16 0\n900001.5 0 7 2 1\n", "128W 129W 0 1"),
    (Format::Din, "2 401a00\n1 7ffc\n", "1025 7W"),
    (Format::Pin, "0x400500: R 0x7000\n0x400504: W 0x9040\n", "7 9W"),
    (
        Format::Drcachesim,
        "7: T12 write 8 byte(s) @ 0x1ffc\n8: T12 ifetch 2 byte(s) @ 0x3000 non-branch\n",
        "1W 2W 3",
    ),
    (
        Format::Blkparse,
        "8,0 1 1 0.25 900 Q WS 8 + 16 [db]\n8,0 1 2 0.26 0 C WS 8 + 16 [0]\n",
        "1W 2W",
    ),
    (Format::Fio, "/srv/a write 8192 4096\n/srv/a read 0 4097\n", "2W 0 1"),
    (Format::Alibaba, "0,W,8192,8192,1577808000000000\n0,R,0,512,1577808000000001\n", "2W 3W 0"),
    (Format::Tencent, "1538323199,64,16,1,0\n1538323200,7,2,0,0\n", "8W 9W 0 1"),
    (Format::Fiu, "5000 77 db 64 8 R 8 0 faded\n5001 77 db 8 16 W 8 0 facade\n", "8 1W 2W"),
    (Format::Twitter, "3,17,12,200,7,get,0\n4,18,12,200,7,add,60\n", "17 18W"),
];

fn utf16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes_of).collect()
}

#[test]
fn every_text_format_is_detected_and_can_be_named() {
    for &(format, text, expected) in SAMPLES {
        quiet(text, "", format, expected);
        quiet(text, &format!("format={format}"), format, expected);
    }
}

#[test]
fn files_as_people_save_them_read_like_clean_ones() {
    for &(format, text, expected) in SAMPLES {
        let marked = format!("\u{feff}{text}");
        for variant in [
            text.replace('\n', "\r\n"),
            text.replace('\n', "\r"),
            text.replace('\n', "\n\n"),
            text.replace('\n', "  \n"),
            text.replace('\n', " # a note\n# a comment, with 2 commas,\n"),
            text.trim_end().to_owned(),
            text.replace(' ', "\t"),
            text.replace(',', ";"),
            text.to_uppercase(),
            text.to_lowercase(),
            format!("A trace of my program\n=====\n\nposition and so on\n{text}"),
            format!("{marked}{marked}").replacen(text, "", 1),
        ] {
            check(variant, "", format, expected);
        }
        for bytes_of in [u16::to_le_bytes, u16::to_be_bytes] {
            check(utf16(&marked, bytes_of), "", format, expected);
            check(utf16(text, bytes_of), "", format, expected);
        }
    }
}

#[test]
fn long_utf16_keeps_characters_that_straddle_windows() {
    for padding in ["", " "] {
        let text = format!("\u{feff}1\n{padding}{}", "@phase 𝄞𝄞𝄞𝄞𝄞𝄞𝄞𝄞\n".repeat(9000));
        let read = |bytes: &[u8]| events(open(bytes, &options("")).unwrap()).unwrap();
        assert!(read(&utf16(&text, u16::to_le_bytes)) == read(text.as_bytes()));
    }
    refuse(b"\xff\xfe1\0\n\x002", "", &["UTF-16", "truncated"]);
}

#[test]
fn pages_may_have_any_separator_before_the_access() {
    for text in ["page,op\n1,R\n2,W\n", "1;r\n2;write\n", "R 1\nW 2\n", "\"1\",\"R\",,\n2W\n"] {
        check(text, "", Format::Pages, "1 2W");
    }
}

#[test]
fn one_line_of_numbers_is_a_list() {
    for text in ["1,2,3,4", "1, 2, 3, 4,\n", "[1, 2, 3, 4]\n", "title\n1,2,3,4 # end\n\n"] {
        check(text, "", Format::Pages, "1 2 3 4");
    }
    check("7 0 1 2 0 3", "", Format::Pages, "7 0 1 2 0 3");
    check("7;0;1", "", Format::Pages, "7 0 1");
    check("1,2,3,4,1", "", Format::Pages, "1 2 3 4 1");
    check("1 W,2,3W", "", Format::Pages, "1W 2 3W");
    check("0x1000,0x2fff W", "", Format::Addr, "1 2W");
    check("1,2,\n3,4\n", "format=pages", Format::Pages, "1 2 3 4");

    let long: Vec<String> = (0..100_000).map(|page| page.to_string()).collect();
    assert!(events(open(long.join(", "), &options("")).unwrap()).unwrap() == long);
    refuse(long.join(",") + "\n5,6\n", "", &["line 2", "--format pages"]);
}

#[test]
fn the_page_size_applies_to_bytes_and_sectors_only() {
    check("0x4000\n", "page=8KiB", Format::Addr, "2");
    check("0,3,1024,R,0.0\n", "page=512", Format::Spc, "3 4");
    check("16384\n", "page=8KiB", Format::Pages, "16384");
}

#[test]
fn lackey_logs_mix_in_other_output() {
    let log = "==7== Lackey, an example Valgrind tool\n--7-- warning\nI  00001000,4\n42\n\
        I  think so\nL is a letter\nno newline L 00002000,8\nresult: 5I  00003000,2\n==7== done\n";
    check(log, "", Format::Lackey, "1 2 3");
    check(format!("{}I  00001000,4\n", "starting up\n".repeat(40)), "", Format::Lackey, "1");
    refuse("==7== Lackey, an example Valgrind tool\n==7== done\n", "", &["no references"]);
}

#[test]
fn binary_formats_keep_every_bit_of_an_id() {
    let expected = "18446744073709551615 8 18446744073709551615";
    check(include_bytes!("fixtures/three.oracle"), "", Format::OracleGeneral, expected);
    check(b"\0\0\x01\x02\xff\xff\xff\xff", "format=u32be", Format::U32Be, "258 4294967295");
    check("18446744073709551615\n", "", Format::Pages, "18446744073709551615");
}

#[test]
fn each_compression_is_detected_joined_and_checked_for_truncation() {
    let archives: [(Compression, &[u8]); 3] = [
        (Compression::Gzip, include_bytes!("fixtures/pages.gz")),
        (Compression::Zstd, include_bytes!("fixtures/pages.zst")),
        (Compression::Xz, include_bytes!("fixtures/pages.xz")),
    ];
    for (compression, bytes) in archives {
        assert_eq!(open(bytes, &options("")).unwrap().compression(), Some(compression));
        check(bytes.repeat(2), "", Format::Pages, "7 8W 7 7 8W 7");
        for length in 6..bytes.len() {
            refuse(&bytes[..length], "skip", &[compression.name(), "truncated"]);
        }
    }
    refuse(b"BZh91AY&SY", "", &["bzip2"]);
}

#[test]
fn hex_addresses_are_never_read_as_page_numbers() {
    check("00401000\n00402000\n", "", Format::Addr, "1025 1026");
    check("401000\n40a000\n402000\n403000\n40b000\n", "", Format::Addr, "1025 1034 1026 1027 1035");
    for late in ["40a000", "0x401000", "00401000"] {
        let start = "401000\n".repeat(30_000);
        refuse(format!("{start}{late}\n"), "", &["line 30001", "--format addr"]);
        refuse(start + &format!("{late}\n").repeat(100), "skip", &["--format addr"]);
    }
}

#[test]
fn page_numbers_are_never_read_as_hex_addresses() {
    refuse("10\n11\n1a\n13\n", "", &["line 3", "--format"]);
    let padded: String = (0..100).map(|page| format!("{page:05}\n")).collect();
    refuse(&padded, "", &["--format addr", "--format pages"]);
    check(&padded[..18], "format=pages", Format::Pages, "0 1 2");
}

#[test]
fn short_numbers_are_not_addresses_in_page_0() {
    refuse("01\n02\n03\n", "", &["--format addr", "--format pages"]);
    refuse("1f\n2a\n", "", &["too short", "--hex --unit page"]);
    check("01\n02\n03\n", "format=pages", Format::Pages, "1 2 3");
    check("1f\n2a\n", "format=addr page=16", Format::Addr, "1 2");
}

#[test]
fn numbers_under_an_address_heading_are_not_pages() {
    refuse("Address\n4096\n8192\n", "", &["line 1", "--unit byte"]);
    refuse("offset,access\n4096,R\n8192,W\n", "", &["line 1", "--unit byte"]);
    check("Address\n4096\n8192\n", "column=1 unit=byte", Format::Csv, "1 2");
    check("Address\n0x1000\n0x2000\n", "", Format::Addr, "1 2");
}

#[test]
fn a_list_over_several_lines_gets_its_flag() {
    refuse("7 0 1\n2 0 3\n", "", &["--format pages"]);
    check("7 0 1\n2 0 3\n", "format=pages", Format::Pages, "7 0 1 2 0 3");
}

#[test]
fn a_spreadsheet_error_is_not_a_comment() {
    refuse("1\n#N/A\n3\n", "", &["line 2"]);
    refuse("#VALUE!\n2\n3\n", "", &["line 1"]);
    refuse("#REF!,8,512,R,0\n0,8,512,R,0\n0,16,512,R,0\n", "", &["line 1"]);
    check("#NAME of the trace\n1\n#N/A\n3\n", "skip", Format::Pages, "1 3");
}

#[test]
fn star_lines_are_not_references() {
    check("*\n1\n*\n*\r\n2\n", "", Format::Pages, "1 2");
}

#[test]
fn volumes_never_share_pages() {
    let (one, two) = (1u64 << 48, 2u64 << 48);
    check("0,8,512,R,0\n1,8,512,R,0\n", "", Format::Spc, &format!("1 {}", one + 1));
    check("10 2 8 1 1\n11 0 8 1 1\n", "", Format::Disksim, &format!("{} 1", two + 1));
    let msr = "1,a,0,Read,0,1,0\n2,a,1,Read,0,1,0\n3,b,0,Read,0,1,0\n4,a,0,Read,0,1,0\n";
    check(msr, "", Format::Msr, &format!("0 {one} {two} 0"));
    refuse(format!("0,{},512,R,0\n", one * 8), "", &["line 1", "2^48"]);
    refuse("65536,0,512,R,0\n", "", &["line 1", "volumes"]);
}

#[test]
fn sectors_are_not_bytes() {
    check("0,4096,4096,R,0\n", "", Format::Spc, "512");
    check("900000 0 4096 9 1\n", "", Format::Disksim, "512 513");
    check("lba,n\n4096,1\n", "column=lba unit=sector", Format::Csv, "512");
}

#[test]
fn a_record_of_no_length_covers_no_page() {
    check("0,9,0,R,0\n0,8,512,R,0\n", "", Format::Spc, "1");
}

#[test]
fn two_plausible_readings_are_refused_with_the_flag() {
    refuse("1,2\n3,4\n", "", &["--column"]);
    refuse("100,2,0,4\n500,6,0,5\n", "", &["--format arc", "--column"]);
    refuse("time\tid\tsize\tcost\n1\t2\t3\t4\n5\t6\t7\t8\n", "", &["--column"]);
    refuse("9,8,700,6,1\n9,8,700,6,0\n", "", &["--format disksim", "--column"]);
    refuse("time,id\n5,7\n", "", &["--column"]);
    let numbers: Vec<u8> = (0..600u32).flat_map(u32::to_be_bytes).collect();
    refuse(numbers, "", &["--format u32be"]);
    refuse("100\n200\n", "format=u32be", &["is text"]);
}

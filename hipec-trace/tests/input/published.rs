//! The particulars of the formats that tools and published traces have.

use hipec_trace::trace::Format;

use crate::{check, quiet, refuse};

const SECOND: u64 = 1 << 48;

#[test]
fn din_has_two_forms() {
    quiet("2 401a00 main\n0 0x7000\n1 8fff\n", "", Format::Din, "1025 7 8W");
    quiet("i 401a00 4\nr 7ffc 8\nw 8ff0 10\n", "", Format::Din, "1025 7 8 8W");
    check(
        "3 1000\n4 0\nm 2000 1\nc 3000 4\nv 0 0\nw ff0 11\n",
        "format=din",
        Format::Din,
        "1 2 0W 1W",
    );
    // Another tool's decimal size would be too large as hex.
    refuse("R 0x7ff0 16\nW 0x8ff0 16\n", "", &["--format din", "hex size", "--column"]);
}

#[test]
fn pin_may_have_a_size_and_a_value() {
    let text =
        "#\n# Memory Access Trace\n#\n0x400500: W     0x7ff8  8    0x1\n0x400504: R (nil)\n#eof\n";
    quiet(text, "", Format::Pin, "7W 0");
}

#[test]
fn drcachesim_has_changed_its_prefix_over_time() {
    for prefix in ["   7: T12", "   7     3:   12", "   7     3:  W0.T12", "T12"] {
        let text =
            "Output format:\n<--record#-> <--instr#->: <---tid---> <record details>\n------\n\
            % <marker: chunk footer #0>\n\
            % ifetch   10 byte(s) @ 0x0000000000001ffc 48 b8 00 00 00 00 00 mov $0x1 -> %rax\n\
            \x20                                        00 00 00\n\
            % read      8 byte(s) @ 0x0000000000003000 by PC 0x0000000000001ffc\n\
            % pref-r-L1 1 byte(s) @ 0x0000000000009000 by PC 0x0000000000001ffc\n\
            % write     4 byte(s) @ 0x0000000000004000 by PC 0x0000000000001ffc\n\
            % <thread 12 exited>\nView tool results:\n     1 : total instructions\n"
                .replace("% ", &format!("{prefix} "));
        quiet(&text, "", Format::Drcachesim, "1 2 3 4W");
        refuse(format!("{text}{prefix} read 8 byte(s) @"), "", &["line 13", "address"]);
        refuse(text.replace("write ", "write\u{a0}!"), "", &["line 9"]);
    }
}

#[test]
fn blkparse_counts_each_request_once() {
    let event = |device, rest| format!("  {device}  1  1  0.000000100  500  {rest}\n");
    let text = [
        event("8,0", "A   R 800 + 16 <- (8,1) 2"),
        event("8,0", "Q  RA 800 + 16 [app]"),
        event("8,0", "P   N [app]"),
        event("8,0", "D  RA 800 + 16 [app]"),
        event("8,0", "m   N cfq500 insert_request"),
        event("8,0", "Q FWS [jbd2/sda1-8]"),
        event("8,0", "Q   R 36 (12 00 00 00 24 00 ..) [scsi_id]"),
        event("8,16", "Q WFS 800 + 8 [my app]"),
        event("8,0", "Q  DS 804 + 20 [fstrim]"),
        "CPU1 (8,0):\n Reads Queued:  1,  8KiB\t Writes Queued:  1,  4KiB\nEvents (8,0): 9 entries\n".into(),
    ];
    quiet(text.concat(), "", Format::Blkparse, &format!("100 101 {}W @remove 101 2", SECOND + 100));
    refuse(&text[3], "", &["no references", "Q events"]);
    refuse(text[1].clone() + &event("8,0", "Q R 800"), "", &["line 2"]);
}

#[test]
fn fio_has_two_versions_and_many_files() {
    let actions = "/a add\n/A add\n/a open\n/a read 0 8192\n/A write 4096 1\n/a sync 0 0\n/a trim 0 6000\n/a close\n";
    let expected = format!("0 1 {}W @remove 0 1", SECOND + 1);
    quiet(format!("fio version 2 iolog\n{actions}/a wait 500 0\n"), "", Format::Fio, &expected);
    quiet(
        format!("fio version 3 iolog\n{}", actions.replace('/', "17 /")),
        "",
        Format::Fio,
        &expected,
    );
    refuse("fio version 2 iolog\n/a read zero 4096\n/a read 0 4096\n", "", &["line 2"]);
}

#[test]
fn vscsi_has_two_versions() {
    let requests = [(0x28u16, 800u64, 8192u32), (0x00, 0, 0), (0x8a, 7, 1024)];
    let record = |version: u16, (opcode, sector, size): (u16, u64, u32)| {
        let command = [opcode.to_le_bytes(), (version << 8).to_le_bytes()].concat();
        let counts = [0x8000_0001, size, 1].map(u32::to_le_bytes).concat();
        let place = [sector, 5_000_000].map(u64::to_le_bytes).concat();
        if version == 1 {
            [counts, command, place].concat()
        } else {
            [command, counts, place, vec![9; 8]].concat()
        }
    };
    for version in [1, 2] {
        let bytes = requests.map(|request| record(version, request)).concat();
        quiet(&bytes, "", Format::Vscsi, "100 101 0W 1W");
        refuse(&bytes[..bytes.len() - 1], "", &["record 3", "cut short"]);
        refuse([bytes.repeat(9), vec![0xff; 40]].concat(), "", &["record 28", "version"]);
        refuse(&bytes, "format=oracle-general", &["--format vscsi"]);
    }
}

#[test]
fn disksim_flags_are_hex_and_the_lowest_bit_reads() {
    let text = "0.5 0 800 8 1\n1.5 0 808 8 3\n2.5 0 800 8 100\n3.5 0 808 8 1b\n4.5 0 808 8 a\n";
    quiet(text, "", Format::Disksim, "100 101 100W 101 101W");
}

#[test]
fn published_block_traces_keep_their_volumes_apart() {
    let expected = format!("2 {}W", SECOND + 2);
    quiet(
        "0,R,8192,4096,1577808000000000\n1,W,8192,4096,1577808000000001\n",
        "",
        Format::Alibaba,
        &expected,
    );
    let tencent =
        "Timestamp,Offset,Size,IOType,VolumeID\n1538323199,16,8,0,0\n1538323199,16,8,1,1\n";
    quiet(tencent, "", Format::Tencent, &expected);
    quiet(
        "50 7 db 16 8 R 8 0 c0\n51 7 db 16 8 W 8 16 c0\n@pin 8,16:8\n",
        "",
        Format::Fiu,
        &format!("{expected} @pin {} 1", SECOND + 1),
    );
}

#[test]
fn key_value_traces_delete_and_repeat() {
    let first = 0xf000_0000_0000_0000u64;
    let twitter = "0,a,b;c,5,9,1,set,60\n0,a,5,9,1,gets,0\n1,a,b;c,5,0,1,delete,0\n";
    quiet(twitter, "", Format::Twitter, &format!("{first}W {} @remove {first} 1", first + 1));
    let kvcache = "op_time,key,key_size,op,op_count,size\n5,11,8,GET_LEASE,2,9\n5,11,8,DELETE,3,0\n6,12,8,SET,1,9\n";
    quiet(kvcache, "", Format::Kvcache, "11 11 @remove 11 1 12W");
    quiet("key,op,size\n1,GET,9\n", "format=kvcache", Format::Kvcache, "1");
    refuse("key,op,op_count\n1,GET,99999999999\n", "", &["line 2", "more than"]);
    quiet("1 7 100 1\n2 8 100 2\n", "format=webcachesim", Format::Webcachesim, "7 8");
}

#[test]
fn a_valgrind_log_without_references_is_told_the_flag() {
    for start in ["==7== Lackey, an example Valgrind tool\n", "hello\n", ""] {
        refuse(
            format!("{start}==7== \n==7== Counted 1 call to main()\n"),
            "",
            &["--trace-mem=yes"],
        );
    }
}

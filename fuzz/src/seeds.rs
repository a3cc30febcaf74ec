//! Inputs for each target to start from, made from the project's own policies and writers.

use hipec_sim::Batch;
use hipec_sim::trace::{Compression, Format, TraceWriter, WriteOptions};
use hipec_vm::{Access, PageNumber, Program};

use crate::dice::{Dice, noise};
use crate::library::{POLICIES, SOURCES, files_in};
use crate::traces::input;
use crate::{compiler, generate};

/// Every target's name.
pub const TARGETS: [&str; 8] =
    ["bytes", "compiler", "executor", "replacer", "roundtrip", "system", "text", "traces"];

/// The formats that no writer makes, and the rarer parts of the others.
const TRACES: [&str; 23] = [
    "# a comment\n@region heap 0 64\n@phase one\n1\n2 W\n@pin 1 2\n@unpin 1 2\n@prefetch 4 4\n\
     @discard 8 2\n@need 8 1\n@remove 2 3\n@flush-discardable\n@hint -3\n@policy lru\n@frames\n3\n",
    "l 0x1fffff50 1\ns 0x1fffff58 2\nl 0x2000 3\n",
    "==1== Lackey\nI  04000000,3\n S 7ff000398,8\n L 04222cac,4\n M 0421c7f0,4\n",
    "100 8 0 0\n230 1 0 1\n17 4 0 2\n",
    "128166372003061629,web,0,Read,7014609920,24576,41286\n\
     128166372016382155,web,1,Write,1317441536,8192,1963\n",
    "0,303567,3584,w,0.000000\n1,55590,3072,r,0.026214\n",
    "0.5 0 1024 8 1\n1.25 1 4096 16 0\n",
    "A title\n\ntime;page;size;access\r\n1;\"a \"\"b\"\"\";4096;read\r\n2;c;512;write\r\n",
    "\u{FEFF}key\tsize\nfirst\t10\nsecond\t20\n",
    "1, 2W, 3, 18446744073709551615\n",
    "Reference string:\nA B C A W D\n",
    "time,page,size\ns,-,bytes\n1,5,100\n2,0x7000,200\n",
    "2 401a00\n0 7ffe1010\n1 7ffe1018\n",
    "i 401a00 4\nr 7ffe1ffc 8\nw 7ffe1018 10\nv 0 0\n",
    "0x400500: R 0x7ffd1000\n0x400504: W 0x7ffd1008 8 0x1\n#eof\n",
    "1 0: W0.T3 <marker: version 6>\n2 1: W0.T3 ifetch 4 byte(s) @ 0x2a non-branch\n\
     3: T3 write 8 byte(s) @ 0x7ffc by PC 0x2a\n",
    "8,0 1 1 0.1 500 Q R 800 + 16 [app]\n8,0 1 2 0.2 0 C R 800 + 16 [0]\n\
     8,16 1 3 0.3 500 Q DS 800 + 64 [app]\n@pin 8,0:16 8\nCPU1 (8,0):\n",
    "fio version 3 iolog\n0 /a add\n1 /a read 0 8192\n2 /b write 4096 512\n3 /a trim 0 4096\n",
    "3,W,8192,4096,1577808000000000\n4,R,0,512,1577808000000001\n",
    "1538323199,64,8,1,1283\n1538323200,72,16,0,1283\n",
    "5000 77 db 64 8 R 8 0 c0ffee\n5001 77 db 72 8 W 8 16 facade\n",
    "3,a:b,12,200,7,get,0\n4,c,d,12,200,7,set,60\n5,a:b,12,0,7,delete,0\n",
    "key,op,size,op_count,key_size\n11,GET,10,3,8\n11,DELETE,0,1,8\nab,SET,10,2,8\n",
];

/// The seeds of one of the [`TARGETS`].
pub fn seeds(target: &str) -> Vec<Vec<u8>> {
    match target {
        "bytes" => programs().map(|program| program.to_bytes()).collect(),
        "text" => texts().map(String::into_bytes).collect(),
        "traces" => traces().collect(),
        _ => (0..32).map(|seed| noise(seed, 1536)).collect(),
    }
}

/// Without most of their source text, which would draw most of the mutations.
fn programs() -> impl Iterator<Item = Program> {
    let shipped = POLICIES.iter().enumerate().map(|(index, policy)| {
        let mut program = policy.program().clone();
        if index > 1 {
            program.sources.clear();
            program.events.iter_mut().for_each(|event| event.locations.clear());
        }
        program
    });
    shipped.chain((0..16).map(|seed| generate::program(&mut Dice::new(&noise(seed, 256)))))
}

fn texts() -> impl Iterator<Item = String> {
    let without_comments = |text: &str, mark| {
        let lines = text.lines().filter_map(|line| line.split(mark).next());
        lines.map(str::trim).filter(|line| !line.is_empty()).collect::<Vec<_>>().join("\n")
    };
    let sources = SOURCES.iter().map(move |source| without_comments(&source.text, "//"));
    let listings = programs().map(move |it| without_comments(&hipec_asm::disassemble(&it), ";"));
    let generated = (0..8).map(|seed| compiler::source(&noise(seed, 256)));
    let scenarios = files_in("examples/scenarios").into_iter();
    sources
        .chain(listings)
        .chain(generated)
        .chain(scenarios.map(move |it| without_comments(&it.text, "#")))
}

fn traces() -> impl Iterator<Item = Vec<u8>> {
    let plain = Format::WRITABLE.iter().map(|&format| input(Some(format), &written(format, None)));
    let compressed = Compression::ALL.iter().map(|&how| written(Format::Pages, Some(how)));
    let utf16 = "\u{FEFF}1\r\n2 W\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let detected = TRACES.map(Vec::from).into_iter().chain(compressed).chain([utf16]);
    let named = [
        input(Some(Format::Webcachesim), b"1 7 100\n2 8 100 5\n3 7 100\n"),
        input(Some(Format::Csv), b"key\nfirst\n\"a,b\"\n17\nfirst\n"),
    ];
    detected.chain([1, 2].map(vscsi)).map(|trace| input(None, &trace)).chain(plain).chain(named)
}

fn vscsi(version: u8) -> Vec<u8> {
    let record = |(opcode, sector): (u8, u64)| {
        let command = [opcode, 0, 0, version];
        let counts = [7u32, 8192, 1].map(u32::to_le_bytes).concat();
        let place = [sector, 1_000_000].map(u64::to_le_bytes).concat();
        match version {
            1 => [&counts[..], &command, &place].concat(),
            _ => [&command[..], &counts, &place, &[0; 8]].concat(),
        }
    };
    [(0x28, 800), (0x2a, 808), (0x00, 0), (0x88, 16)].map(record).concat()
}

fn written(format: Format, compression: Option<Compression>) -> Vec<u8> {
    let (mut bytes, mut batch) = (Vec::new(), Batch::default());
    for page in (1..24).map(|step| step * step % 37) {
        batch.push(PageNumber(page), if page % 3 == 0 { Access::Write } else { Access::Read });
    }
    let mut options = WriteOptions::new(format);
    options.compression = compression;
    let mut writer = TraceWriter::new("seed", &mut bytes, &options).expect("it can be written");
    writer.write(&batch).and_then(|()| writer.finish()).expect("it is written to memory");
    bytes
}

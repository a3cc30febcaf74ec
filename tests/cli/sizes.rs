//! Objects of varying size under `--bytes`, and the limit on a policy's memory.

use hipec::vm::internal::Random;
use serde_json::Value;

use crate::{FAILING, Sandbox};

const WORKLOAD: &str = "--workload zipf:size=500,refs=5k,bytes=10..10KiB";
const TABLE: &str = "t.csv --column key --size-column size --access-column op";

/// A key and its size, or no size for a deletion.
type Request = (u64, Option<u64>);

fn counts(result: &Value) -> [u64; 4] {
    ["references", "faults", "requested_bytes", "missed_bytes"]
        .map(|key| result[key].as_u64().unwrap())
}

/// The counts of a plain cache, whose next victim is first in its list.
fn model(policy: &str, requests: &[Request], capacity: u64, warmup: u64) -> [u64; 4] {
    let (mut cache, mut totals, mut position) = (Vec::<(u64, u64, bool)>::new(), [0; 4], 0);
    for &(key, size) in requests {
        let place = cache.iter().position(|it| it.0 == key);
        let Some(size) = size else {
            cache.retain(|it| it.0 != key);
            continue;
        };
        match place {
            Some(place) if policy == "lru" => cache[place..].rotate_left(1),
            Some(place) => cache[place].2 = policy == "fifo-reinsertion",
            None if size > capacity => {}
            None => {
                while cache.iter().map(|it| it.1).sum::<u64>() + size > capacity {
                    let (key, size, was_hit) = cache.remove(0);
                    cache.extend(was_hit.then_some((key, size, false)));
                }
                cache.push((key, size, false));
            }
        }
        position += 1;
        let missed = u64::from(place.is_none());
        for (total, more) in totals.iter_mut().zip([1, missed, size, missed * size]) {
            *total += if position > warmup { more } else { 0 };
        }
    }
    totals
}

#[test]
fn run_and_compare_agree_with_a_plain_cache() {
    let (sandbox, mut random) = (Sandbox::new(), Random(15));
    let mut request = |_| {
        let (keys, most) = (1 + random.below(300), 2 << random.below(12));
        (random.below(keys), (!random.chance(0.02)).then_some(random.below(most)))
    };
    let requests: Vec<Request> = (0..6000).map(&mut request).collect();
    let row = |(key, size): &Request| match size {
        Some(size) => format!("k{key},{size},get\n"),
        None => format!("k{key},0,delete\n"),
    };
    sandbox
        .write("t.csv", format!("key,size,op\n{}", requests.iter().map(row).collect::<String>()));
    for warmup in [0, 4500] {
        let flags = format!("{TABLE} --warmup {warmup}");
        let compare =
            format!("hipec compare {flags} -p fifo,lru,fifo-reinsertion --bytes 1,1500,20KiB");
        let results = sandbox.json_lines(&compare);
        assert_eq!(results.len(), 9);
        for result in results {
            let (policy, bytes) = (result["policy"].as_str().unwrap(), &result["capacity_bytes"]);
            let expected = model(policy, &requests, bytes.as_u64().unwrap(), warmup);
            let run = sandbox.json(&format!("hipec run {policy} {flags} --bytes {bytes}"));
            assert_eq!([counts(&result), counts(&run)], [expected; 2], "{policy} {bytes}");
            assert_eq!(result["frames"], run["frames"]);
            let ratio = expected[3] as f64 / expected[2] as f64;
            assert!((run["byte_miss_ratio"].as_f64().unwrap() - ratio).abs() < 1e-12);
            assert!(result["opt_faults"].is_null() && result["over_opt"].is_null());
        }
    }
}

#[test]
fn objects_of_one_size_behave_as_pages() {
    let sandbox = Sandbox::new();
    for policy in ["lru", "sieve", "opt", "random --seed 7"] {
        let run =
            format!("hipec run {policy} --workload zipf:size=300,refs=5k,writes=0.3,bytes=1000");
        let [objects, pages] =
            ["--bytes 40999", "-f 40"].map(|it| sandbox.json(&format!("{run} {it}")));
        for key in ["faults", "page_outs", "frames"] {
            assert_eq!(objects[key], pages[key], "{policy} {key}");
        }
        assert!(pages.get("missed_bytes").is_none());
    }
}

#[test]
fn each_kind_of_format_gives_its_sizes_and_convert_keeps_them() {
    let sandbox = Sandbox::new();
    // Each has objects A, B, A of 1,024, 512 and 1,024 bytes. On disks, A and B share a page.
    for (text, flags) in [
        ("1 7 1024\n2 8 512\n3 7 1024\n", "--format webcachesim"),
        ("0,a,24,1000,1,get,0\n0,b,12,500,1,set,0\n1,a,24,1000,1,get,0\n", "--format twitter"),
        ("key,op,size,op_count,key_size\na,GET,1000,1,24\nb,GET,500,1,12\na,GET,1000,1,24\n", ""),
        ("1,h,0,Read,0,1024,1\n2,h,0,Read,1,512,1\n3,h,0,Write,0,1024,1\n", "--format msr"),
        ("1 0 8 2 1\n2 1 8 1 1\n2 1 9 0 1\n3 0 8 2 1\n", "--format disksim"),
        ("5 2 0 0\n6 1 0 1\n5 2 0 2\n", "--format arc --page-size 512"),
        ("at,n\n0,2\n1,1\n0,2\n", "--column at --unit sector --size-column n --size-unit sector"),
    ] {
        sandbox.write("t", text);
        sandbox.ok(&format!("hipec convert t {flags} --objects -o t.oracle"));
        sandbox.ok("hipec convert t.oracle -o t.csv");
        for input in [&format!("t {flags}"), "t.oracle", "t.csv --column page --size-column size"] {
            let run = |bytes| sandbox.json(&format!("hipec run lru {input} --bytes {bytes}"));
            assert_eq!(counts(&run("100%")), [3, 2, 2560, 1536], "{text} {input}");
            assert_eq!(counts(&run("1535")), [3, 3, 2560, 2560], "{text} {input}");
        }
    }
    sandbox.write("t", "key,op,size,op_count\na,GET,10,5000\nb,GET,1,2\n");
    assert_eq!(counts(&sandbox.json("hipec run lru t --bytes 10")), [5002, 2, 50_002, 11]);
    sandbox.write(
        "t",
        "/a write 512 512\n/a write 0 512\n/a trim 512 1048576\n/a read 512 512\n/a read 0 512\n",
    );
    assert_eq!(sandbox.json("hipec run lru t --format fio --bytes 1MiB")["faults"], 3);
    sandbox.fails(
        "echo 1 1 4294967296 | hipec convert - --format webcachesim -o x.oracle",
        1,
        "32 bits",
    );
}

#[test]
fn tables_plots_and_tuning_show_bytes() {
    let sandbox = Sandbox::new();
    let compare = format!("hipec compare {WORKLOAD} -p lru,fifo --bytes 4KiB..1TiB:4");
    let table = sandbox.ok(&format!("{compare} --plot c.svg"));
    assert!(table.contains("byte miss ratio") && !table.contains("opt"), "{table}");
    let plot = sandbox.read("c.svg");
    for text in [">Miss ratio<", ">Byte miss ratio<", "Capacity", "with 4 KiB<", "with 1 TiB<"] {
        assert!(plot.contains(text), "{text}");
    }
    let csv = sandbox.ok(&format!("{compare} --csv"));
    assert!(csv.lines().next().unwrap().ends_with(",missed_bytes,byte_miss_ratio"));

    let policy = "import \"lru\";\nparam most = _capacity;\nEvent PageFault() {\n\
        if (_size > most) decline();\nif (empty(_free_queue)) lru(_active_queue);\n\
        return de_queue_head(_free_queue);\n}\nEvent ReclaimFrame() {}\n";
    sandbox.write("small.hpc", policy);
    for (what, key) in [("faults", "faults"), ("bytes", "missed_bytes")] {
        let flags = format!("{WORKLOAD} --bytes 20KiB");
        let search = format!("--param most=10..20480 --trials 12 --minimize {what}");
        let found = sandbox.json(&format!("hipec tune small.hpc {flags} {search}"));
        assert_eq!(found["default"]["settings"]["most"], 20480);
        let train = |side: &str| found[side]["train"][key].as_u64().unwrap();
        assert!(train("tuned") <= train("default"));
        let most = &found["tuned"]["settings"]["most"];
        let run = sandbox.json(&format!("hipec run small.hpc:most={most} {flags} --warmup 2500"));
        assert_eq!(counts(&run), counts(&found["tuned"]["test"]));
    }
}

#[test]
fn what_sizes_cannot_do_is_said() {
    let sandbox = Sandbox::new();
    let run = format!("hipec run lru {WORKLOAD} --bytes 8KiB");
    for flag in ["-f 3", "--live", "--explain", "--no-hits", "--phase a=mru", "--page-buffering"] {
        sandbox.fails(&format!("{run} {flag}"), 2, "cannot be used with");
    }
    sandbox.fails(&format!("hipec run lru {WORKLOAD} --bytes 0"), 2, "from 1 byte");
    sandbox.fails(&format!("hipec tune slru {WORKLOAD} -f 9 --minimize bytes"), 2, "needs --bytes");
    sandbox.fails("hipec run lru --refs 1,2 --bytes 9", 1, "needs the objects' sizes");
    sandbox.fails("hipec compare --workload zipf --bytes 9", 1, "bytes=");
    sandbox.write("t.csv", "key,size,op\na,5,get\n@pin a\n@phase late\n@policy mru\nb,6,get\n");
    sandbox.fails("hipec run lru t.csv --column key --bytes 9", 1, "--size-column");
    for (command, mention) in [
        (format!("run lru {TABLE} --bytes 9"), "1 directive ignored"),
        (format!("compare {TABLE} --bytes 9"), "1 directive ignored"),
        (format!("run lru {TABLE} --bytes 9 --page-size 512"), "no effect"),
        (format!("run lru {TABLE} -f 9"), "with --bytes"),
        (format!("convert {TABLE}"), "sizes are left out"),
        (format!("compare {WORKLOAD} -p opt --bytes 10%"), "no floor"),
    ] {
        let output = sandbox.sh(&format!("hipec {command}"));
        assert!(output.status == 0 && output.stderr.contains(mention), "{command}: {output:#?}");
    }
}

#[test]
fn a_failing_policy_is_terminated_or_ejected() {
    let sandbox = Sandbox::new();
    sandbox.write("bad.hpc", FAILING);
    let flags = "--workload uniform:size=1G,refs=50,bytes=10 --bytes 30";
    sandbox.fails(&format!("hipec run bad.hpc {flags}"), 3, "had reached reference 4");
    let result = sandbox.json(&format!("hipec run bad.hpc {flags} --on-error fallback"));
    assert_eq!((counts(&result), &result["fell_back"]), ([50, 50, 500, 500], &true.into()));
    sandbox.write(
        "spin.hpc",
        "import \"fifo\";\nint n;\nEvent PageMapped() { while (n < 8) n = random(8); }\n",
    );
    sandbox.fails(&format!("hipec run spin.hpc {flags} --budget 500"), 3, "budget");
    sandbox.fails(
        &format!("hipec run spin.hpc {flags} --budget off --timeout 20ms"),
        3,
        "reference 1",
    );
}

#[test]
fn the_limit_on_a_policys_memory_can_be_raised() {
    let sandbox = Sandbox::new();
    sandbox
        .write("big.hpc", "import \"fifo\";\nint seen[300000];\nEvent PageHit() { seen[0]++; }\n");
    let scenario = "[manager]\nframes = 8\n[[application]]\nname = \"a\"\n\
        region = [{ policy = \"big.hpc\", min_frames = 2, refs = \"1,2,1\" }]\n";
    sandbox.write("s.toml", scenario);
    for command in [
        "run big.hpc --refs 1,2,1 -f 2",
        "run big.hpc --workload zipf:refs=9,bytes=5 --bytes 10",
        "diff big.hpc lru --refs 1,2,1 -f 2",
        "bench big.hpc --refs 1,2,1 -f 2 --rounds 1",
        "profile --refs 1,2,1 -p big.hpc -f 2 -o r.html",
        "verify big.hpc -f 2",
        "system s.toml",
    ] {
        sandbox.fails(&format!("hipec {command}"), 1, "--policy-memory");
        sandbox.fails(&format!("hipec {command} --policy-memory 11GiB"), 2, "at most 10GiB");
        sandbox.ok(&format!("hipec {command} --policy-memory 3MiB"));
    }
    sandbox.write("s.toml", format!("{scenario}policy_memory = \"3MiB\"\n"));
    sandbox.ok("hipec system s.toml");
    if cfg!(target_os = "linux") {
        let exec = "hipec exec big.hpc --memory 1MiB --files s.toml";
        sandbox.fails(&format!("{exec} -- true"), 1, "--policy-memory");
        sandbox.ok(&format!("{exec} --policy-memory 3MiB -- true"));
    }
}

//! What the benchmarks compare with is what they say it is.

use std::path::Path;

use hipec::native::{Clock, Fifo, Mq, S3Fifo, SecondChance, WTinyLfu};
use hipec::sim::{Batch, PageSize, Source, Workload};
use hipec::vm::native::{self, Policy};
use hipec::vm::{
    Access, Fill, FrameManager, Host, Mapping, PageIn, PageNumber, Program, RegionId,
    RegionOptions, VerifiedProgram,
};

/// Each fault's page and frame.
#[derive(Default)]
struct Faults(Vec<Mapping>);

impl Host for Faults {
    fn page_in(&mut self, at: Mapping, _: PageIn) -> Fill {
        self.0.push(at);
        Fill::Read
    }
}

fn container(program: &VerifiedProgram, frames: u32) -> (FrameManager<Faults>, RegionId) {
    FrameManager::dedicated(program, &RegionOptions::new(frames), Faults::default()).unwrap()
}

/// Long enough for mq's pages to expire, and for w-tinylfu's sketch to be halved.
fn references(frames: u32) -> (Vec<PageNumber>, Vec<Access>) {
    let workload = format!("zipf:size={},refs=40k,ids=random,writes=0.2", 8 * frames);
    let mut source = workload.parse::<Workload>().unwrap().source(PageSize::default()).unwrap();
    let (mut batch, mut all) = (Batch::default(), (Vec::new(), Vec::new()));
    while source.fill(&mut batch).unwrap() {
        all.extend(batch.references());
    }
    all
}

fn assert_same_faults<P: Policy>(name: &str, new: fn(&Program, u32) -> Option<P>) {
    let program = &hipec::load(name).unwrap().program;
    for frames in [10, 17, 250, 1024] {
        let new = || new(program.program(), frames).unwrap();
        let (pages, accesses) = &references(frames);
        let [(mut ours, region), (mut theirs, _)] = [(); 2].map(|()| container(program, frames));
        ours.reference_all(region, pages, accesses, &[]).unwrap();
        native::reference_all(&mut theirs, region, &mut new(), pages, accesses).unwrap();
        assert!(ours.host().0.len() > 4 * frames as usize);
        assert!(ours.host().0 == theirs.host().0, "{name} in {frames} frames");

        let [(mut ours, region), (mut theirs, _)] = [(); 2].map(|()| container(program, frames));
        assert_eq!(
            native::interpreted_faults(&mut ours, region, 15_000).unwrap(),
            native::native_faults(&mut theirs, region, &mut new(), 15_000).unwrap(),
            "{name} in {frames} frames, with no page table"
        );
    }
}

#[test]
fn a_native_policy_has_the_faults_of_its_program_in_the_same_frames() {
    assert_same_faults("fifo", |_, _| Some(Fifo));
    assert_same_faults("clock", |_, _| Some(Clock));
    assert_same_faults("second-chance", |_, _| Some(SecondChance));
    assert_same_faults("s3fifo", S3Fifo::new);
    assert_same_faults("w-tinylfu", WTinyLfu::new);
    assert_same_faults("mq", Mq::new);
}

#[test]
fn an_untuned_policy_has_no_warnings_and_fewer_faults_than_fifo() {
    let (pages, accesses) = &references(250);
    let faults = |program: &VerifiedProgram| {
        let (mut manager, region) = container(program, 250);
        manager.reference_all(region, pages, accesses, &[]).unwrap();
        manager.stats(region).faults
    };
    let fifo = faults(&hipec::load("fifo").unwrap().program);
    for file in Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/unseen").read_dir().unwrap() {
        let path = file.unwrap().path();
        let program = hipec::load(path.to_str().unwrap()).unwrap().program;
        assert_eq!(program.warnings(), [], "{path:?}");
        assert!(faults(&program) < fifo, "{path:?}");
    }
}

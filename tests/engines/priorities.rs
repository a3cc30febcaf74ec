//! `lowest` and `highest` find what a search of the whole queue does, in queues so long that only
//! a part of each is kept in order.

use hipec::vm::internal::Random;
use hipec::vm::{Access, Budget, Replacer, ReplacerOptions, Value};

use super::program;

/// Its pages get priorities with many ties, and move between a long queue and a short one.
const CHECKS_ITSELF: &str = r#"
    import "demand";
    param spread = 1;
    param drift = 0;
    queue short;
    field set_at;
    int searches, wrong;

    Event PageMapped() { Rank(); }
    Event PageHit() {
        if (random(2)) Rank();
        if (random(8) == 0) move_to_tail(short, page);
        else if (random(2)) move_to_tail(_active_queue, page);
    }
    Event Rank() {
        page.priority = random(spread) - spread / 2 + drift * _time;
        page.set_at = _time;
    }
    Page Victim() {
        queue from = !empty(short) && random(8) == 0 ? short : _active_queue;
        bool wants_lowest = random(3);
        page = wants_lowest ? lowest(from) : highest(from);
        if (random(4)) return Taken();
        searches++;
        for (Page other = head(from); other; other = next(other)) {
            bool is_lower = other.priority < page.priority
                || other.priority == page.priority && other.set_at < page.set_at;
            if (other != page && is_lower == wants_lowest) wrong++;
        }
        return Taken();
    }
    Page Taken() { remove(page); return page; }
"#;

#[test]
fn the_extremes_of_long_queues_are_right() {
    let program = program(CHECKS_ITSELF);
    for (spread, drift, most_pins) in
        [(1, 0, 0), (5, 0, 40), (1 << 40, 0, 400), (900, 1, 3), (900, -1, 0)]
    {
        let mut options = ReplacerOptions::new(1200);
        options.settings = vec![("spread".into(), spread), ("drift".into(), drift)];
        options.budget = Budget::Unlimited;
        let mut pool = Replacer::new(&program, &options).unwrap();
        let (mut random, mut pinned) = (Random(7), Vec::new());
        for _ in 0..9000 {
            let slot = pool.access(random.below(2400), Access::Read).unwrap().slot;
            pool.pin(slot).unwrap();
            pinned.push(slot);
            if pinned.len() > most_pins {
                pool.unpin(pinned.swap_remove(random.below(pinned.len() as u64) as usize)).unwrap();
            }
        }
        let value = |name: &str| {
            let mut slots = program.program().operand_array().map(|(slot, _)| slot);
            pool.view().value(slots.find(|&it| program.program().operand_name(it) == name)?)
        };
        assert!(pool.failure().is_none() && matches!(value("searches"), Some(Value::Int(500..))));
        assert_eq!(value("wrong"), Some(Value::Int(0)), "spread {spread}, drift {drift}");
    }
}

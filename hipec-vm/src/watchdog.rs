//! The paper's security checker, which stops an event that runs past TimeOut.
//!
//! The executor reads no clock. It announces an event only once that has run a few thousand
//! commands, and the checker times the event from the wake-up at which it first sees it.

use alloc::sync::Arc;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use core::time::Duration;

const SHORTEST_SLEEP: Duration = Duration::from_millis(250);
const LONGEST_SLEEP: Duration = Duration::from_secs(8);
/// Keeps a steady checker with a tiny timeout from taking a whole core.
const SHORTEST_STEADY_SLEEP: Duration = Duration::from_micros(100);

/// The link between one frame manager and its checker. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct Watch(Arc<Signals>);

/// Long events are numbered from 1, and 0 is none.
#[derive(Debug, Default)]
struct Signals {
    announced: AtomicU64,
    running: AtomicU64,
    stopped: AtomicU64,
}

/// A long event under watch, until this is dropped.
pub(crate) struct Watched {
    signals: Arc<Signals>,
    number: u64,
    /// The event that is waiting for this one, as a Request waits for ReclaimFrame.
    outer: u64,
}

impl Watch {
    pub(crate) fn announce(&self) -> Watched {
        let number = self.0.announced.fetch_add(1, Relaxed) + 1;
        Watched { signals: self.0.clone(), number, outer: self.0.running.swap(number, Relaxed) }
    }
}

impl Watched {
    pub(crate) fn must_stop(&self) -> bool {
        self.signals.stopped.load(Relaxed) == self.number
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        self.signals.running.store(self.outer, Relaxed);
    }
}

/// The checker's logic. Whoever drives it supplies the time and does the sleeping.
#[derive(Debug)]
pub struct Checker {
    watch: Watch,
    timeout: Duration,
    sleep: Duration,
    /// The shortest and the longest sleep.
    limits: (Duration, Duration),
    /// The event that was running at the last wake-up, and when it was first seen.
    seen: (u64, Duration),
}

impl Checker {
    /// A checker of the frame manager that `watch` came from, with the paper's sleep rule.
    /// After an idle spell it can take 16 s to stop an event, whatever the timeout.
    pub fn new(watch: Watch, timeout: Duration) -> Self {
        let limits = (SHORTEST_SLEEP, LONGEST_SLEEP);
        Self { watch, timeout, sleep: SHORTEST_SLEEP, limits, seen: (0, Duration::ZERO) }
    }

    /// A checker that wakes four times in each `timeout`, and so stops an event within one and a
    /// half times that.
    pub fn steady(watch: Watch, timeout: Duration) -> Self {
        let sleep = (timeout / 4).clamp(SHORTEST_STEADY_SLEEP, LONGEST_SLEEP);
        Self { sleep, limits: (sleep, sleep), ..Self::new(watch, timeout) }
    }

    /// How long to sleep before the next wake-up. By the paper's rule it is from 250 ms, at first, to 8 s.
    pub fn sleep(&self) -> Duration {
        self.sleep
    }

    /// Wakes at time `now` and returns whether it stopped an event.
    /// By the paper's rule, the sleep is halved if it did and doubled if not.
    pub fn wake(&mut self, now: Duration) -> bool {
        let running = self.watch.0.running.load(Relaxed);
        if running != self.seen.0 {
            self.seen = (running, now);
        }
        let timed_out = running != 0 && now.saturating_sub(self.seen.1) >= self.timeout;
        if timed_out {
            self.watch.0.stopped.store(running, Relaxed);
        }
        let sleep = if timed_out { self.sleep / 2 } else { self.sleep * 2 };
        self.sleep = sleep.clamp(self.limits.0, self.limits.1);
        timed_out
    }
}

#[cfg(feature = "std")]
pub use thread::Watchdog;

#[cfg(feature = "std")]
mod thread {
    use std::sync::mpsc::{self, RecvTimeoutError};
    use std::thread::{self, JoinHandle};
    use std::time::{Duration, Instant};

    use super::{Checker, Watch};

    /// A [`Checker`] on a thread of its own, which ends when this is dropped.
    #[derive(Debug)]
    pub struct Watchdog(Option<(mpsc::SyncSender<()>, JoinHandle<()>)>);

    impl Watchdog {
        /// Starts checking the frame manager that `watch` came from, with a [`Checker::steady`].
        pub fn spawn(watch: Watch, timeout: Duration) -> std::io::Result<Self> {
            Self::with_checker(Checker::steady(watch, timeout))
        }

        /// Starts any checker, such as one with the paper's sleep rule.
        pub fn with_checker(mut checker: Checker) -> std::io::Result<Self> {
            let (alive, dropped) = mpsc::sync_channel(0);
            let thread = thread::Builder::new().name("hipec-watchdog".into()).spawn(move || {
                let start = Instant::now();
                while dropped.recv_timeout(checker.sleep()) == Err(RecvTimeoutError::Timeout) {
                    checker.wake(start.elapsed());
                }
            })?;
            Ok(Self(Some((alive, thread))))
        }
    }

    impl Drop for Watchdog {
        fn drop(&mut self) {
            if let Some((alive, thread)) = self.0.take() {
                drop(alive);
                // The thread runs nothing that can panic.
                let _ = thread.join();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sleep_doubles_to_8_s_and_halves_to_250_ms() {
        let watch = Watch::default();
        let mut checker = Checker::new(watch.clone(), Duration::ZERO);
        let mut sleeps = |wakes: usize| -> alloc::vec::Vec<_> {
            let wake = |_| {
                checker.wake(Duration::ZERO);
                checker.sleep().as_millis()
            };
            (0..wakes).map(wake).collect()
        };
        assert_eq!(sleeps(6), [500, 1000, 2000, 4000, 8000, 8000]);
        let _spinning = watch.announce();
        assert_eq!(sleeps(6), [4000, 2000, 1000, 500, 250, 250]);
    }

    #[test]
    fn a_steady_checker_stops_an_event_within_twice_the_timeout_after_any_idle_spell() {
        for timeout in [1, 30, 1000, 100_000].map(Duration::from_millis) {
            for idle_wakes in [0, 1, 7, 100] {
                let watch = Watch::default();
                let (mut checker, mut now) =
                    (Checker::steady(watch.clone(), timeout), Duration::ZERO);
                let mut wake = || {
                    now += checker.sleep();
                    checker.wake(now);
                    now
                };
                let start = (0..idle_wakes).map(|_| wake()).max().unwrap_or_default();
                let event = watch.announce();
                let end = core::iter::repeat_with(wake).find(|_| event.must_stop()).unwrap();
                assert!((timeout..=timeout * 3 / 2).contains(&(end - start)), "{timeout:?}");
            }
        }
    }

    #[test]
    fn only_an_event_seen_for_the_whole_timeout_is_stopped() {
        let watch = Watch::default();
        let mut checker = Checker::new(watch.clone(), Duration::from_secs(2));
        let first = watch.announce();
        assert!(!checker.wake(Duration::from_secs(10)));
        drop(first);
        let second = watch.announce();
        assert!(!checker.wake(Duration::from_secs(12)));
        assert!(!checker.wake(Duration::from_secs(13)) && !second.must_stop());
        assert!(checker.wake(Duration::from_secs(14)) && second.must_stop());
        drop(second);
        assert!(!watch.announce().must_stop());
        assert!(!checker.wake(Duration::from_secs(20)));
    }
}

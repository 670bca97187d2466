//! Watching and stopping a search from another thread, and counting its work.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

/// The state that a running search shares with its caller.
#[derive(Debug)]
pub struct Monitor {
    threads: usize,
    stopped: AtomicBool,
    spent: AtomicU64,
    shortest: AtomicUsize,
}

impl Monitor {
    /// A monitor for one search on this many threads. With 1, the search stays on the calling thread.
    pub fn new(threads: usize) -> Self {
        Self { threads: threads.max(1), stopped: false.into(), spent: 0.into(), shortest: usize::MAX.into() }
    }

    /// Makes the search return soon, with the best program so far.
    pub fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    /// Whether [`Monitor::stop`] was called.
    pub fn is_stopped(&self) -> bool {
        self.stopped.load(Relaxed)
    }

    /// The work done so far, in the units of [`crate::Search::work`].
    pub fn spent(&self) -> u64 {
        self.spent.load(Relaxed)
    }

    /// The fewest additions so far for the part of the matrix that is being searched.
    pub fn shortest(&self) -> Option<usize> {
        Some(self.shortest.load(Relaxed)).filter(|&length| length != usize::MAX)
    }

    pub(crate) fn begin_part(&self, length: usize) {
        self.shortest.store(length, Relaxed);
    }

    pub(crate) fn found(&self, length: usize) {
        self.shortest.fetch_min(length, Relaxed);
    }

    /// The results of `task` on `0..count`, in order, whichever thread ran each.
    pub(crate) fn run_all<T: Send>(&self, count: usize, task: impl Fn(usize) -> T + Sync) -> Vec<T> {
        let next = AtomicUsize::new(0);
        let work = || -> Vec<_> {
            let claimed = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            claimed.take_while(|&index| index < count).map(|index| (index, task(index))).collect()
        };
        let mut results = std::thread::scope(|scope| {
            let others: Vec<_> = (1..self.threads.min(count)).map(|_| scope.spawn(work)).collect();
            let mut results = work();
            for other in others {
                results.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            }
            results
        });
        results.sort_by_key(|&(index, _)| index);
        results.into_iter().map(|(_, result)| result).collect()
    }
}

/// The budget of one task.
pub(crate) struct Meter<'a> {
    pub monitor: &'a Monitor,
    left: u64,
    unreported: u64,
}

impl<'a> Meter<'a> {
    pub fn new(monitor: &'a Monitor, work: u64) -> Self {
        Self { monitor, left: work, unreported: 0 }
    }

    pub fn left(&self) -> u64 {
        self.left
    }

    pub fn is_spent(&self) -> bool {
        self.left == 0 || self.monitor.is_stopped()
    }

    pub fn spend(&mut self, work: u64) {
        self.left = self.left.saturating_sub(work);
        self.unreported += work;
        if self.unreported > 1 << 20 {
            self.monitor.spent.fetch_add(std::mem::take(&mut self.unreported), Relaxed);
        }
    }
}

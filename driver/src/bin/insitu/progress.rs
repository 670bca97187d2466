//! Running a search with a progress bar, until it ends or Ctrl-C stops it.

use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};
use insitu_algebra::xor::Monitor;

/// The exit code of a shell for a program that SIGINT ended.
const INTERRUPTED: i32 = 130;
const REFRESH: Duration = Duration::from_millis(200);

/// The result of `search`, which takes `work` and counts what `noun` names. The bar shows only on a terminal, and a second Ctrl-C exits at once.
pub fn watch<T>(work: u64, noun: &str, threads: usize, search: impl FnOnce(&Monitor) -> T) -> Result<T> {
    let monitor = Arc::new(Monitor::new(threads));
    let stopper = Arc::clone(&monitor);
    ctrlc::set_handler(
        move || if stopper.is_stopped() { std::process::exit(INTERRUPTED) } else { stopper.stop() },
    )
    .context("cannot watch for Ctrl-C")?;
    let style = ProgressStyle::with_template("{bar:30} {percent:>3}%  {eta} left  {msg}")?;
    let bar = ProgressBar::new(work).with_style(style);
    let program = std::thread::scope(|scope| {
        let (running, ended) = channel::<()>();
        let (bar, monitor) = (&bar, &monitor);
        scope.spawn(move || {
            while ended.recv_timeout(REFRESH) == Err(RecvTimeoutError::Timeout) {
                let shortest =
                    monitor.shortest().map(|count| format!("{count} {noun}; Ctrl-C prints the best so far"));
                bar.set_message(shortest.unwrap_or_default());
                bar.set_position(monitor.spent());
            }
        });
        let program = search(monitor);
        drop(running);
        program
    });
    bar.finish_and_clear();
    if monitor.is_stopped() {
        eprintln!("insitu: interrupted; this is the best program so far");
    }
    Ok(program)
}

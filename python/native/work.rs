//! Long work, on threads of its own, while the caller's thread shows progress and waits for Ctrl-C.

use std::cell::OnceCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, OnceLock, mpsc};
use std::time::{Duration, Instant};

use multistage::Settings;
use multistage::catalog::SimulationOptions;
use pyo3::prelude::*;

use crate::{errors, exception};

const TICK: Duration = Duration::from_millis(100);

/// As much as a main thread has, since Python code may run on it.
const STACK: usize = 16 << 20;

/// What the work needs of the interpreter.
#[derive(Clone, Copy, PartialEq)]
pub enum Calls {
    /// Only now and then, so it takes every core.
    Seldom,
    /// For batches of draws, which one thread takes in the same order every time.
    InBatches,
    /// At every step. It keeps the GIL, which the interpreter shares out as for any Python thread.
    Always,
}

#[derive(Default)]
struct Job {
    stop: Arc<AtomicBool>,
    /// The first exception of the user's code.
    fault: OnceLock<PyErr>,
    /// The parts done, and the parts in all or 0.
    progress: [AtomicU64; 2],
    /// Wakes the caller's thread.
    bell: Option<mpsc::Sender<()>>,
}

thread_local!(static JOB: OnceCell<Arc<Job>> = const { OnceCell::new() });

fn job<T>(look: impl FnOnce(&Arc<Job>) -> T) -> T {
    JOB.with(|job| look(job.get_or_init(Arc::default)))
}

/// The result of `work`. `watch` is called with the progress at every tick.
pub fn run<T: Send + 'static>(
    watch: &Bound<'_, PyAny>,
    calls: Calls,
    work: impl FnOnce() -> multistage::Result<T> + Send + 'static,
) -> PyResult<T> {
    serving(watch, calls, || Ok(()), work)
}

/// The same, while the caller's thread runs `serve` once for each time that the work [`ask`]s.
pub fn serving<T: Send + 'static>(
    watch: &Bound<'_, PyAny>,
    calls: Calls,
    mut serve: impl FnMut() -> PyResult<()>,
    work: impl FnOnce() -> multistage::Result<T> + Send + 'static,
) -> PyResult<T> {
    let ((bell, rings), (sender, outcome)) = (mpsc::channel(), mpsc::channel());
    let (py, job) = (watch.py(), Arc::new(Job { bell: Some(bell.clone()), ..Job::default() }));
    let shared = job.clone();
    // The global pool would not survive a fork.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(usize::from(calls != Calls::Seldom))
        .stack_size(STACK)
        .start_handler(move |_| JOB.with(|job| _ = job.set(shared.clone())))
        .build()
        .map_err(|cause| errors::LimitError::new_err(format!("cannot start a thread: {cause}")))?;
    pool.spawn(move || {
        let attached =
            |py: Python<'_>| if calls == Calls::Always { work() } else { py.detach(work) };
        _ = sender.send(catch_unwind(AssertUnwindSafe(|| Python::attach(attached))));
        _ = bell.send(());
    });
    let (rings, mut tick) = (Mutex::new(rings), Instant::now() + TICK);
    let wait =
        |time| py.detach(|| rings.lock().is_ok_and(|rings| rings.recv_timeout(time).is_ok()));
    let interruption = loop {
        let has_rung = wait(tick.saturating_duration_since(Instant::now()));
        match (outcome.try_recv(), job.fault.get()) {
            (Ok(_), Some(fault)) => return Err(fault.clone_ref(py)),
            (Ok(Ok(found)), None) => return found.map_err(exception),
            (Ok(Err(panic)), None) => resume_unwind(panic),
            (Err(_), _) => {}
        }
        let mut attended = if has_rung { serve() } else { Ok(()) };
        if Instant::now() >= tick {
            let [done, parts] = job.progress.each_ref().map(|count| count.load(Relaxed));
            attended = attended
                .and_then(|()| py.check_signals())
                .and_then(|()| watch.call1((done, parts)).map(drop));
            tick = Instant::now() + TICK;
        }
        if let Err(interruption) = attended {
            break interruption;
        }
    };
    job.stop.store(true, Relaxed);
    drop(serve);
    // Work that cannot be cut short is left to end by itself.
    py.detach(move || _ = outcome.recv_timeout(5 * TICK));
    Err(interruption)
}

/// Has the caller's thread [serve](serving) once.
pub fn ask() {
    job(|job| job.bell.iter().for_each(|bell| _ = bell.send(())));
}

/// Runs Python code from within the work. An exception stops the work, and is raised in its place.
pub fn call<T>(code: impl FnOnce(Python<'_>) -> PyResult<T>) -> Option<T> {
    job(|job| {
        (!job.stop.load(Relaxed)).then_some(())?;
        let stop = |fault| {
            _ = job.fault.set(fault);
            job.stop.store(true, Relaxed);
        };
        Python::try_attach(code)?.map_err(stop).ok()
    })
}

/// Notes that `more` parts of so many are done, and says whether to go on.
pub fn advance(more: u64, parts: u64) -> bool {
    job(|job| {
        job.progress[0].fetch_add(more, Relaxed);
        job.progress[1].store(parts, Relaxed);
        !job.stop.load(Relaxed)
    })
}

/// The settings by which the library follows and cancels this work.
pub fn settings(options: &SimulationOptions) -> Settings {
    let job = job(Arc::clone);
    options.settings().cancel_on(job.stop.clone()).on_progress(move |done, parts| {
        job.progress.iter().zip([done, parts]).for_each(|(count, now)| count.store(now, Relaxed));
    })
}

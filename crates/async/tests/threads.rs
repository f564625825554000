//! The pool when it is full. These tests fill and count the threads of a whole process, so they take turns.

use std::pin::Pin;
use std::sync::Mutex;
use std::time::Duration;

use smol::future::{block_on, poll_once};
use urlopener::support::lock;
use urlopener::*;
use urlopener_testkit::PATIENCE;

static TURN: Mutex<()> = Mutex::new(());

fn started<F: Future + Unpin>(mut future: F) -> F {
    assert!(block_on(poll_once(&mut future)).is_none());
    future
}

fn fill_the_pool() -> Vec<Pin<Box<dyn Future<Output = Result<()>> + Send>>> {
    (0..500).map(|_| started(run_blocking(|token| token.sleep(PATIENCE * 10)))).collect()
}

#[test]
fn a_queued_call_times_out_and_is_cancelled_while_every_thread_is_busy() -> Result<()> {
    let _turn = lock(&TURN);
    let (brief, plain) = (Duration::from_millis(50), Opener::default());
    let (req, token) = (Request::get("data:,")?, CancelToken::new());
    let unread = block_on(plain.open_async(req.clone().with_extension(token.clone())))?;
    let _busy = fill_the_pool();
    let calls = [
        (default_builder().timeout(brief).build().open_async(req.clone()), ErrorKind::Timeout),
        (plain.open_async(req.clone().with_timeout(brief)), ErrorKind::Timeout),
        (started(plain.open_async(req.with_extension(token.clone()))), ErrorKind::Cancelled),
    ];
    token.cancel();
    for (call, kind) in calls {
        let error = block_on(call).unwrap_err();
        assert_eq!((error.kind(), error.phase()), (kind, Some(Phase::Queue)), "{error}");
    }
    assert_eq!(block_on(unread.bytes()).unwrap_err().phase(), Some(Phase::Queue));
    Ok(())
}

#[test]
fn time_in_the_queue_is_taken_from_the_timeout() -> Result<()> {
    let _turn = lock(&TURN);
    let (timeout, queued) = (Duration::from_secs(3600), Duration::from_millis(200));
    let busy = fill_the_pool();
    let left = |opener: &Opener, req| opener.wait_for(&req).time_left(Phase::Handler);
    let call = started(default_builder().timeout(timeout).build().run_async("data:,", left));
    std::thread::sleep(queued);
    drop(busy);
    assert!(block_on(call)?.unwrap() <= timeout - queued);
    Ok(())
}

#[cfg(target_os = "linux")]
#[test]
fn a_thousand_dropped_futures_leave_no_thread_or_socket_on_tokio_or_smol() {
    use urlopener_testkit::process::open_descriptors;
    use urlopener_testkit::{DeadPort, eventually};

    fn pool_threads() -> usize {
        let tasks = std::fs::read_dir("/proc/self/task").unwrap().flatten();
        let names = tasks.filter_map(|task| std::fs::read_to_string(task.path().join("comm")).ok());
        names.filter(|name| name.starts_with("urlopener")).count()
    }

    let _turn = lock(&TURN);
    let (port, opener) = (DeadPort::silent(), build_opener(ProxyHandler::none()));
    let calls = || (0..1000).map(|_| opener.open_async(port.url("/")));
    let before = open_descriptors();
    let all_wait = || eventually(|| open_descriptors() >= before + 500 && pool_threads() == 501);
    let none_is_left = || eventually(|| open_descriptors() == before && pool_threads() == 0);

    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let tasks = Vec::from_iter(calls().map(|call| runtime.spawn(call)));
    runtime.block_on(runtime.spawn(async {})).unwrap();
    assert!(all_wait());
    drop((tasks, runtime));
    assert!(none_is_left());

    let executor = smol::LocalExecutor::new();
    let tasks = Vec::from_iter(calls().map(|call| executor.spawn(call)));
    while executor.try_tick() {}
    assert!(all_wait());
    drop((tasks, executor));
    assert!(none_is_left());
}

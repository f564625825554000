//! The pool when it is full. These tests fill and count the threads of a whole process, so they take turns.

use std::io::{self, Read};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use smol::future::{block_on, poll_once};
use urlopener::support::lock;
use urlopener::*;
use urlopener_testkit::{PATIENCE, eventually};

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

#[test]
fn a_body_is_read_while_calls_fill_the_pool_and_its_queue() -> Result<()> {
    let _turn = lock(&TURN);
    let req = Request::get("data:,body")?.with_timeout(PATIENCE);
    let resp = block_on(Opener::default().open_async(req))?;
    let _busy = (fill_the_pool(), started(run_blocking(|token| token.sleep(PATIENCE * 10))));
    assert_eq!(block_on(resp.text())?, "body");
    Ok(())
}

#[test]
fn a_queued_read_is_cancelled_while_other_reads_hold_every_thread() -> Result<()> {
    struct Stalled(Wait);

    impl Read for Stalled {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Ok(self.0.sleep(PATIENCE * 10, Phase::Body).map(|()| 0)?)
        }
    }

    let _turn = lock(&TURN);
    let stall = on_response(|req, resp| Ok(resp.map_body(|_| BodyReader::new(Stalled(req.wait())))));
    let (opener, token) = (build_opener(stall), CancelToken::new());
    let last = block_on(opener.open_async(Request::get("data:,")?.with_extension(token.clone())))?;
    let others = Vec::from_iter((0..600).map(|_| block_on(opener.open_async("data:,")).unwrap()));
    let _busy = Vec::from_iter(others.into_iter().map(|resp| started(Box::pin(resp.bytes()))));
    token.cancel();
    let error = block_on(last.bytes()).unwrap_err();
    assert_eq!((error.phase(), error.url()), (Some(Phase::Queue), Some("data:,")));
    Ok(())
}

#[test]
fn a_dropped_job_leaves_the_queue_while_every_thread_is_busy() {
    let _turn = lock(&TURN);
    let (_busy, held) = (fill_the_pool(), Arc::new(()));
    let captured = held.clone();
    drop(started(run_blocking(move |_| Ok(captured))));
    assert!(eventually(|| Arc::strong_count(&held) == 1));
}

#[cfg(target_os = "linux")]
fn pool_threads() -> usize {
    let tasks = std::fs::read_dir("/proc/self/task").unwrap().flatten();
    let names = tasks.filter_map(|task| std::fs::read_to_string(task.path().join("comm")).ok());
    names.filter(|name| name.starts_with("urlopener")).count()
}

#[cfg(target_os = "linux")]
#[test]
fn a_child_that_was_forked_while_the_pool_was_at_work_can_await() {
    use std::sync::mpsc;
    use std::{process, thread};

    fn child_can_await() -> bool {
        if let fork::Fork::Parent(child) = fork::fork().unwrap() {
            return fork::waitpid(child).unwrap() == 0;
        }
        let (done, heard) = mpsc::channel();
        thread::spawn(move || done.send(block_on(run_blocking(|_| Ok(())))));
        process::exit(i32::from(!matches!(heard.recv_timeout(PATIENCE), Ok(Ok(())))))
    }

    let _turn = lock(&TURN);
    // The standard library holds a lock of its own while a thread starts or ends, so none may do so.
    assert!(eventually(|| pool_threads() == 0));
    let busy = fill_the_pool();
    // The pool is locked while its queue is searched for jobs that have timed out.
    let queued = Vec::from_iter((0..2000).map(|_| started(run_blocking(|_| Ok(())))));
    assert!(eventually(|| pool_threads() == 501));
    assert!((0..40).all(|_| child_can_await()));
    drop((queued, busy));
}

#[cfg(target_os = "linux")]
#[test]
fn a_thousand_dropped_futures_leave_no_thread_or_socket_on_tokio_or_smol() {
    use urlopener_testkit::DeadPort;
    use urlopener_testkit::process::open_descriptors;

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

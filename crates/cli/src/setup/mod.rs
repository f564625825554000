//! From flags to an opener.

mod connect_to;
mod cookies;
mod login;
mod redirects;
mod retries;
mod route;
mod speed;
mod tls;

use std::path::Path;
use std::time::Duration;

use urlopener::http::StatusCode;
use urlopener::{
    CacheFtpHandler, CookieJar, DecompressionHandler, DiskStore, FtpHandler, GopherHandler, Handler,
    HarRecorder, HttpCacheHandler, HttpCookieProcessor, HttpDefaultErrorHandler, Opener, OpenerBuilder,
    OpenerDirector, Outcome, Request, Response, Result, Url, default_builder,
};

use crate::args::Args;
use crate::facts::Recorder;
use crate::failure::{Exit, Failure};
use crate::input::Inputs;
use crate::output::{Sink, is_stdout};
use crate::report;
use login::Logins;

/// How long the cache's background refreshes may hold up the exit, without `-m`.
const REFRESH_WAIT: Duration = Duration::from_secs(60);

/// The opener, and the parts of it that have work left at the end.
pub(crate) struct Setup {
    pub(crate) opener: Opener,
    pub(crate) recorder: Option<Recorder>,
    jar: CookieJar,
    cache: Option<HttpCacheHandler>,
    har: Option<HarRecorder>,
}

impl Setup {
    /// `urls` lose their own credentials if `-u` overrides them.
    pub(crate) fn new(
        args: &Args,
        urls: &mut [Result<Url>],
        mirrors: &[Url],
        inputs: &mut Inputs,
    ) -> Result<Setup, Failure> {
        let jar = cookies::load(args, inputs)?;
        let logins = Logins::new(args, urls.iter_mut().flatten(), inputs)?;
        let tls = tls::Tls::new(args)?;
        let ftp = ftp(args, urls.iter().flatten().chain(mirrors), logins.clone(), &tls)?;
        let (cache, recorder) = (cache(args), Recorder::new(args));
        let har = args.display.har.is_some().then(HarRecorder::new);
        let builder = default_builder()
            .extension(tls.config.clone())
            .handler(tls)
            .handler((HttpCookieProcessor::new(jar.clone()), cache.clone(), GopherHandler::new()))
            .handler((recorder.clone(), har.clone(), AcceptedStatuses::new(args)));
        // Keeping a login costs a command, which only a later URL repays.
        let builder = match urls.len() {
            1 => builder.handler(ftp),
            _ => builder.handler(CacheFtpHandler::from(ftp)),
        };
        let builder = route::configure(logins.configure(builder, args)?, args, inputs)?;
        let steps = [limit, speed::configure, retries::configure, redirects::configure, leave_out];
        let opener = steps.into_iter().fold(builder, |builder, step| step(builder, args)).build();
        Ok(Setup { opener, recorder, jar, cache, har })
    }

    pub(crate) fn finish(&self, args: &Args) -> Result<(), Failure> {
        // First, since a refresh may set cookies.
        if let Some(cache) = &self.cache
            && !cache.wait_for_refreshes(args.time_limit().unwrap_or(REFRESH_WAIT))
        {
            report::line("warning: gave up waiting for the cache to be refreshed");
        }
        let cookies =
            args.cookies.cookie_jar.as_deref().map_or(Ok(()), |path| cookies::save(&self.jar, path));
        let har = self
            .har
            .as_ref()
            .zip(args.display.har.as_deref())
            .map_or(Ok(()), |(har, path)| save_har(har, path));
        cookies.and(har)
    }
}

fn save_har(har: &HarRecorder, path: &Path) -> Result<(), Failure> {
    if is_stdout(path) {
        return Sink::stdout()?.write(&har.to_bytes());
    }
    har.save(path).map_err(|error| Failure::new(Exit::Write, error))
}

fn ftp<'a>(
    args: &Args,
    mut urls: impl Iterator<Item = &'a Url>,
    logins: Logins,
    tls: &tls::Tls,
) -> Result<FtpHandler, Failure> {
    let mut ftp = FtpHandler::new().with_credentials(move |url| logins.for_ftp(url));
    if args.tls.ssl_reqd {
        ftp = ftp.with_explicit_tls();
    }
    if args.tls.ssl_reqd || urls.any(|url| url.scheme() == "ftps") {
        ftp = ftp.with_tls_config(tls.for_ftp()?);
    }
    Ok(ftp)
}

/// A cache never fails a request, so neither does a folder that cannot be used.
fn cache(args: &Args) -> Option<HttpCacheHandler> {
    let store = DiskStore::open(args.handlers.cache_dir.as_ref()?);
    let warn = |error| report::line(format_args!("warning: going on without a cache: {error}"));
    store.map(HttpCacheHandler::new).map_err(warn).ok()
}

fn limit(mut builder: OpenerBuilder, args: &Args) -> OpenerBuilder {
    if args.limits.max_time.is_some() {
        // Whoever allows ten minutes does not want a slow server dropped after one.
        builder = builder.timeout(args.time_limit()).idle_timeout(None);
    }
    if let Some(timeout) = args.limits.connect_timeout.filter(|timeout| !timeout.is_zero()) {
        builder = builder.connect_timeout(timeout);
    }
    builder.max_body_size(args.limits.max_filesize.filter(|&bytes| bytes > 0))
}

fn leave_out(mut builder: OpenerBuilder, args: &Args) -> OpenerBuilder {
    if args.handlers.no_fail {
        builder = builder.without::<HttpDefaultErrorHandler>();
    }
    if args.handlers.no_compressed {
        builder = builder.without::<DecompressionHandler>();
    } else if args.handlers.compressed && args.download.continue_at.is_none() {
        builder = builder.handler(DecompressionHandler::new().with_any_accept_encoding());
    }
    builder
}

/// Keeps a 3xx that flags ask for from becoming an error.
struct AcceptedStatuses(Vec<StatusCode>);

impl AcceptedStatuses {
    fn new(args: &Args) -> Option<AcceptedStatuses> {
        let statuses = (300..400).filter_map(|code| StatusCode::from_u16(code).ok());
        let accepted: Vec<_> = statuses.filter(|&status| args.accepts(status)).collect();
        (!accepted.is_empty() && !args.handlers.no_fail).then_some(AcceptedStatuses(accepted))
    }
}

impl Handler for AcceptedStatuses {
    fn http_error_default(&self, _: &Request, resp: Response, _: &dyn OpenerDirector) -> Result<Outcome> {
        Ok(if self.0.contains(&resp.status()) { Outcome::Handled(resp) } else { Outcome::Pass(resp) })
    }
}

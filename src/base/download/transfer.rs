//! Bringing the bytes of one address into a file, over as many connections as it takes.
//!
//! A partial file is continued only if the server describes the rest as it described the start.
//! That is compared here and not left to `If-Range`, which some servers ignore.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use ureq::http::{Response, StatusCode, header};
use ureq::{Agent, Body};

use super::address::Address;
use super::agent::agent;
use super::content::Expected;
use crate::base::error::{Error, ErrorKind};
use crate::base::io::{AtPath, FileError, with_suffix};
use crate::base::progress::Monitor;

/// So many attempts in a row may fail to get further into the file, and so many in all may start over.
const FRUITLESS_ATTEMPTS: u32 = 5;
/// The pause after the first fruitless attempt, which doubles with each.
const FIRST_PAUSE: Duration = Duration::from_millis(500);
/// Progress is reported in pieces of this size.
const PIECE: u64 = 1 << 20;

/// How a transfer ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    /// One response brought the whole file.
    Whole,
    Resumed,
    /// The server has no such file.
    Absent,
}

/// What the headers of a response tell of the version of a file.
#[derive(PartialEq, Serialize, Deserialize)]
struct Version {
    length: Option<u64>,
    etag: Option<String>,
    last_modified: Option<String>,
}

/// Why an attempt did not finish the file.
enum Failure {
    /// Another attempt may get past this cause.
    Passing(String),
    Lasting(Error),
}

impl From<FileError> for Failure {
    fn from(error: FileError) -> Self {
        Self::Lasting(error.into())
    }
}

pub(super) struct Transfer<'a> {
    address: &'a Address,
    agent: Agent,
    path: &'a Path,
    /// The version of the bytes in the file, which is kept beside it for later runs.
    version: Option<Version>,
    /// Whether a file of mixed versions would be noticed afterwards.
    reveals_damage: bool,
    may_be_hidden: bool,
    /// Whether the last attempt had to drop the bytes of the one before.
    has_started_over: bool,
    monitor: &'a Monitor,
}

fn version_path(path: &Path) -> PathBuf {
    with_suffix(path, ".json")
}

impl<'a> Transfer<'a> {
    pub fn new(
        address: &'a Address,
        path: &'a Path,
        expected: &Expected<'_>,
        monitor: &'a Monitor,
    ) -> Result<Self, Error> {
        let saved = fs::read(version_path(path)).unwrap_or_default();
        let (agent, version) = (agent(address)?, serde_json::from_slice(&saved).ok());
        let (reveals_damage, may_be_hidden) = (expected.reveals_damage(), expected.may_be_hidden);
        Ok(Self {
            address,
            agent,
            path,
            version,
            reveals_damage,
            may_be_hidden,
            has_started_over: false,
            monitor,
        })
    }

    pub fn run(mut self) -> Result<Ending, Error> {
        let (mut fruitless, mut restarts) = (0, 0);
        loop {
            self.monitor.check()?;
            let before = self.stored();
            self.has_started_over = false;
            let cause = match self.attempt() {
                Ok(ending) => return Ok(ending),
                Err(Failure::Lasting(error)) => return Err(error),
                Err(Failure::Passing(cause)) => cause,
            };
            if self.stored() > before && !self.has_started_over {
                fruitless = 0;
                self.monitor.detail(format!("{}: {cause}; resuming", self.address));
                continue;
            }
            fruitless += 1;
            restarts += u32::from(self.has_started_over);
            if fruitless.max(restarts) == FRUITLESS_ATTEMPTS {
                let remark =
                    if self.has_started_over { ", and the server cannot resume" } else { "" };
                return Err(self.error(&format!(
                    "{cause}{remark}; run the same command later, or use a mirror"
                )));
            }
            self.monitor.note(format!("{}: {cause}; trying again", self.address));
            std::thread::sleep(FIRST_PAUSE * (1 << (fruitless - 1)));
        }
    }

    fn stored(&self) -> u64 {
        self.path.metadata().map_or(0, |found| found.len())
    }

    fn error(&self, cause: &str) -> Error {
        let proxy = self.agent.config().proxy().filter(|proxy| !proxy.is_no_proxy(&self.address.0));
        let route = if proxy.is_some() { " through the proxy" } else { "" };
        Error::new(ErrorKind::Io, format!("cannot download {}{route}: {cause}", self.address))
    }

    /// The first byte to ask for. Of a whole file the last is asked for again, to learn its version.
    fn offset(&self) -> u64 {
        match &self.version {
            Some(Version { length: Some(length @ 1..), etag, last_modified })
                if etag.is_some() || last_modified.is_some() || self.reveals_damage =>
            {
                self.stored().min(length - 1)
            }
            _ => 0,
        }
    }

    fn attempt(&mut self) -> Result<Ending, Failure> {
        let offset = self.offset();
        let mut request = self.agent.get(self.address.0.clone());
        if offset > 0 {
            request = request.header(header::RANGE, format!("bytes={offset}-"));
        }
        let response = request.call().map_err(|error| self.failure_of(error))?;
        let (start, version) = describe(&response);
        let is_same = self.version.as_ref() == Some(&version);
        match response.status() {
            // A server that ignores ranges need not send again what is here in full.
            StatusCode::OK if offset > 0 && is_same && version.length == Some(self.stored()) => {
                Ok(Ending::Resumed)
            }
            StatusCode::OK if !(self.reveals_damage || shows_its_end(&response)) => {
                let cause = "the server gives no length and the file has no checksum, so a cut \
                             connection would go unnoticed; use a mirror";
                Err(Failure::Lasting(self.error(cause)))
            }
            StatusCode::OK => {
                self.begin(version)?;
                self.receive(response, 0).map(|()| Ending::Whole)
            }
            StatusCode::PARTIAL_CONTENT if is_same && start == Some(offset) => {
                self.receive(response, offset).map(|()| Ending::Resumed)
            }
            StatusCode::PARTIAL_CONTENT | StatusCode::RANGE_NOT_SATISFIABLE if offset > 0 => {
                let cause = "the file has changed on the server, so it is downloaded again";
                self.monitor.note(format!("{}: {cause}", self.address));
                self.version = None;
                self.attempt()
            }
            StatusCode::NOT_FOUND | StatusCode::GONE => Ok(Ending::Absent),
            StatusCode::FORBIDDEN if self.may_be_hidden => Ok(Ending::Absent),
            status => {
                let cause = format!("the server answers {status}");
                let is_busy = status.is_server_error() || matches!(status.as_u16(), 408 | 429);
                Err(if is_busy {
                    Failure::Passing(cause)
                } else {
                    Failure::Lasting(self.error(&cause))
                })
            }
        }
    }

    /// Empties the file for the bytes of a version.
    fn begin(&mut self, version: Version) -> Result<(), FileError> {
        self.has_started_over = self.stored() > 0;
        File::create(self.path).and_then(|file| file.sync_all()).at("write", self.path)?;
        let (path, text) = (version_path(self.path), serde_json::json!(version).to_string());
        self.version = Some(version);
        fs::write(&path, text).at("write", &path)
    }

    /// Writes the body of a response into the file, from `position` on.
    fn receive(&self, response: Response<Body>, mut position: u64) -> Result<(), Failure> {
        let file = File::options().write(true).open(self.path).at("write", self.path)?;
        let length = self.version.as_ref().and_then(|version| version.length);
        let (mut body, observer) = (response.into_body().into_reader(), self.monitor.observer());
        let name = self.path.file_stem().unwrap_or_default().display();
        observer.start(&format!("download, downloading {name}"), length);
        if position > 0 {
            observer.skip(position);
        }
        let (mut buffer, mut reported) = (vec![0; 1 << 17], position);
        let mut copy = || loop {
            self.monitor.check().map_err(|stop| Failure::Lasting(stop.into()))?;
            let count = body.read(&mut buffer).map_err(|error| self.failure_of(error.into()))?;
            if count == 0 {
                return Ok::<_, Failure>(());
            }
            file.write_all_at(&buffer[..count], position).at("write", self.path)?;
            position += count as u64;
            if position - reported >= PIECE {
                observer.advance(position - std::mem::replace(&mut reported, position));
            }
        };
        let copied = copy();
        observer.finish();
        copied?;
        match length {
            Some(length) if position != length => {
                Err(Failure::Passing(format!("the server sent {position} of {length} bytes")))
            }
            _ => {
                Ok(file.set_len(position).and_then(|()| file.sync_all()).at("write", self.path)?)
            }
        }
    }

    /// Some of ureq's messages quote an address with its password, so none is passed on unseen.
    fn failure_of(&self, error: ureq::Error) -> Failure {
        let lasting = |cause: &str| Failure::Lasting(self.error(cause));
        let is_tls = |error: &io::Error| error.get_ref().is_some_and(|it| it.is::<rustls::Error>());
        match error {
            ureq::Error::Io(error) if is_tls(&error) => lasting(&format!(
                "{error}; if your site has certificates of its own, name their file in SSL_CERT_FILE"
            )),
            ureq::Error::Io(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Failure::Passing("the connection was cut".into())
            }
            ureq::Error::Io(error) => Failure::Passing(error.to_string()),
            ureq::Error::Timeout(_) => Failure::Passing("the server does not answer".into()),
            ureq::Error::HostNotFound | ureq::Error::ConnectionFailed => {
                Failure::Passing(error.to_string())
            }
            ureq::Error::TooManyRedirects
            | ureq::Error::ConnectProxyFailed(_)
            | ureq::Error::Rustls(_)
            | ureq::Error::Tls(_) => lasting(&error.to_string()),
            ureq::Error::RequireHttpsOnly(_) => lasting("it redirects from HTTPS to plain HTTP"),
            _ => Failure::Passing("the answer is not valid HTTP".into()),
        }
    }
}

/// Whether the end of a body can be told from a cut connection.
fn shows_its_end(response: &Response<Body>) -> bool {
    let headers = response.headers();
    headers.contains_key(header::CONTENT_LENGTH) || headers.contains_key(header::TRANSFER_ENCODING)
}

/// The offset of a partial response's first byte, and the version of the file.
fn describe(response: &Response<Body>) -> (Option<u64>, Version) {
    let text = |name| response.headers().get(name).and_then(|value| value.to_str().ok());
    // It reads `bytes FIRST-LAST/LENGTH`.
    let range = text(header::CONTENT_RANGE).and_then(|range| range.strip_prefix("bytes "));
    let start = range.and_then(|range| range.split_once('-')?.0.parse().ok());
    let length = match response.status() {
        StatusCode::OK => response.body().content_length(),
        _ => range.and_then(|range| range.split_once('/')?.1.parse().ok()),
    };
    let [etag, last_modified] =
        [header::ETAG, header::LAST_MODIFIED].map(|name| text(name).map(String::from));
    (start, Version { length, etag, last_modified })
}

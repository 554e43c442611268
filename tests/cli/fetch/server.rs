//! An HTTP server on the loopback interface, which misbehaves as a test tells it to.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

/// What the server has been asked.
#[derive(Clone)]
pub struct Request {
    /// A path, or a whole URL if the client takes the server for a proxy.
    pub target: String,
    /// The header lines, with their names in lower case.
    pub headers: Vec<String>,
    /// The first byte of its range.
    pub offset: usize,
    /// The number of earlier requests for the same target.
    pub earlier: usize,
}

/// What the server is about to answer.
pub struct Reply {
    pub status: u16,
    pub file: Vec<u8>,
    pub location: Option<String>,
    pub has_etag: bool,
    pub has_length: bool,
    pub is_chunked: bool,
    pub heeds_range: bool,
    /// The connection brings only so many bytes of the body.
    pub limit: usize,
    /// After those, it stays open until the client goes.
    pub stalls: bool,
}

type Fault = Box<dyn Fn(&Request, &mut Reply) + Send>;

#[derive(Default)]
struct State {
    files: HashMap<String, Vec<u8>>,
    fault: Option<Fault>,
    requests: Vec<Request>,
    sent: usize,
}

pub struct Server {
    /// `127.0.0.1:PORT`.
    pub host: String,
    state: Arc<Mutex<State>>,
}

impl Server {
    pub fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server =
            Self { host: listener.local_addr().unwrap().to_string(), state: Arc::default() };
        let state = server.state.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let state = state.clone();
                std::thread::spawn(move || answer(stream, &state));
            }
        });
        server
    }

    /// Serves these bytes at every path that ends in this name.
    pub fn put(&self, name: &str, bytes: impl AsRef<[u8]>) -> &Self {
        self.state.lock().unwrap().files.insert(name.into(), bytes.as_ref().into());
        self
    }

    /// Lets `fault` change each reply from now on, and forgets the requests so far.
    pub fn misbehave(&self, fault: impl Fn(&Request, &mut Reply) + Send + 'static) {
        let mut state = self.state.lock().unwrap();
        state.fault = Some(Box::new(fault));
        (state.requests, state.sent) = (Vec::new(), 0);
    }

    pub fn behave(&self) {
        self.misbehave(|_, _| {});
    }

    pub fn requests(&self) -> Vec<Request> {
        self.state.lock().unwrap().requests.clone()
    }

    /// The bytes of all bodies.
    pub fn sent(&self) -> usize {
        self.state.lock().unwrap().sent
    }
}

fn answer(mut stream: TcpStream, state: &Mutex<State>) {
    let lines = BufReader::new(&stream).lines().map_while(Result::ok);
    let mut lines = lines.take_while(|line| !line.is_empty());
    let Some(first) = lines.next() else { return };
    let target = first.split(' ').nth(1).unwrap().to_owned();
    let lower =
        |line: String| line.split_once(':').map(|(a, b)| format!("{}:{b}", a.to_lowercase()));
    let headers: Vec<String> = lines.filter_map(lower).collect();
    let range = headers.iter().find_map(|line| line.strip_prefix("range: bytes="));
    let offset = range.map_or(0, |range| range.trim_end_matches('-').parse().unwrap());

    let mut state = state.lock().unwrap();
    let earlier = state.requests.iter().filter(|request| request.target == target).count();
    let name = target.split('?').next().unwrap().rsplit('/').next().unwrap();
    let file = state.files.get(name).cloned();
    let mut reply = Reply {
        status: if file.is_some() { 200 } else { 404 },
        file: file.unwrap_or_default(),
        location: None,
        has_etag: true,
        has_length: true,
        is_chunked: false,
        heeds_range: true,
        limit: usize::MAX,
        stalls: false,
    };
    let request = Request { target, headers, offset, earlier };
    state.fault.iter().for_each(|fault| fault(&request, &mut reply));
    state.requests.push(request);

    let (mut status, mut body, mut head) = (reply.status, &reply.file[..], String::new());
    let length = body.len();
    if let Some(location) = &reply.location {
        (status, body, head) = (302, &[], format!("Location: {location}\r\n"));
    } else if status == 200 && reply.heeds_range && offset >= length.max(1) {
        (status, body) = (416, &[]);
    } else if status == 200 && reply.heeds_range && offset > 0 {
        (status, body) = (206, &body[offset..]);
        head = format!("Content-Range: bytes {offset}-{}/{length}\r\n", length - 1);
    }
    if reply.has_etag {
        head += &format!("ETag: \"{}\"\r\n", blake3::hash(&reply.file));
    }
    let size = format!("{:x}\r\n", body.len());
    let chunks = [size.as_bytes(), body, b"\r\n0\r\n\r\n"].concat();
    if reply.is_chunked {
        (body, head) = (&chunks, head + "Transfer-Encoding: chunked\r\n");
    } else if reply.has_length {
        head += &format!("Content-Length: {}\r\n", body.len());
    }
    let body = &body[..body.len().min(reply.limit)];
    state.sent += body.len();
    drop(state);
    // The client may have gone.
    let _ = write!(stream, "HTTP/1.1 {status} X\r\nConnection: close\r\n{head}\r\n");
    let _ = stream.write_all(body);
    if reply.stalls {
        let _ = stream.read(&mut [0]);
    }
}

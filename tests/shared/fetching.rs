//! `db fetch` of real libraries over HTTPS, from a server on the loopback interface.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::peers::{finish, peer, python, unpacked};

/// Prints its port, and serves the folder `site` until its standard input is closed.
const SERVER: &str = "
import functools, http.server, ssl, sys, threading
handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory='site')
server = http.server.HTTPServer(('127.0.0.1', 0), handler)
context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
context.load_cert_chain('site.pem', 'site.key')
server.socket = context.wrap_socket(server.socket, server_side=True)
threading.Thread(target=server.serve_forever, daemon=True).start()
print(server.server_port, flush=True)
sys.stdin.read()
";

#[test]
fn kofam_comes_over_https_only_from_a_trusted_server_and_is_what_build_makes() {
    let sandbox = unpacked("libraries");
    peer(
        &sandbox,
        "mkdir site; gzip -c libraries/kofam/ko_list > site/ko_list.gz
         tar -czf site/profiles.tar.gz --sort=name -C libraries/kofam profiles
         for name in site other; do
             openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=$name \
                 -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE \
                 -keyout $name.key -out $name.pem
         done",
    );
    let mut server = python(&sandbox, &["-c", SERVER]);
    server.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut server = server.spawn().unwrap();
    let port = BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let fetch = |trusted: &str| {
        let arguments = format!("db fetch kofam --mirror https://127.0.0.1:{port} -o fetched");
        let mut command = sandbox.command(&arguments);
        finish(
            command.env("no_proxy", "*").env("SSL_CERT_FILE", trusted).env_remove("SSL_CERT_DIR"),
        )
    };
    fetch("other.pem").exits(1).says("UnknownIssuer").says("SSL_CERT_FILE");
    fetch("site.pem").exits(0).says("22 records");
    server.wait().unwrap();

    sandbox
        .run("build libraries/kofam/profiles --fields libraries/kofam/ko_list -o built")
        .exits(0);
    let [fetched, built] = ["fetched", "built"].map(|name| {
        let files = sandbox.snapshot(name).into_iter();
        Vec::from_iter(files.filter(|(name, _)| name != "manifest.json"))
    });
    assert!(fetched == built);
}

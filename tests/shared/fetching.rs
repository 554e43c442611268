//! `db fetch` of real libraries over HTTPS, from a server on the loopback interface.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::peers::{finish, peer, python, unpacked};

/// Serves the folder `site`, and a proxy that leads only there and leaves the file `tunnelled`.
/// Prints both ports, and ends when its standard input is closed.
const SERVERS: &str = "
import functools, http.server as http, select, socket, ssl, sys, threading
handler = functools.partial(http.SimpleHTTPRequestHandler, directory='site')
site = http.HTTPServer(('127.0.0.1', 0), handler)
context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
context.load_cert_chain('site.pem', 'site.key')
site.socket = context.wrap_socket(site.socket, server_side=True)

class Proxy(http.BaseHTTPRequestHandler):
    def do_CONNECT(self):
        open('tunnelled', 'w').close()
        near, far = self.connection, socket.create_connection(site.server_address)
        near.sendall(b'HTTP/1.1 200 OK\\r\\n\\r\\n')
        while data := (ready := select.select([near, far], [], [])[0][0]).recv(65536):
            (far if ready is near else near).sendall(data)

proxy = http.HTTPServer(('127.0.0.1', 0), Proxy)
for server in site, proxy:
    threading.Thread(target=server.serve_forever, daemon=True).start()
print(site.server_port, proxy.server_port, flush=True)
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
    let mut server = python(&sandbox, &["-c", SERVERS]);
    server.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut server = server.spawn().unwrap();
    let ports = BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let (site, proxy) = ports.split_once(' ').unwrap();
    let fetch = |trusted: &str, exempt: &str| {
        let arguments = format!("db fetch kofam --mirror https://127.0.0.1:{site} -o fetched");
        let mut command = sandbox.command(&arguments);
        command.env("https_proxy", format!("127.0.0.1:{proxy}")).env("no_proxy", exempt);
        finish(command.env("SSL_CERT_FILE", trusted).env_remove("SSL_CERT_DIR"))
    };
    fetch("other.pem", "127.0.0.1").exits(1).says("UnknownIssuer").says("SSL_CERT_FILE");
    assert!(!sandbox.path("tunnelled").exists());
    fetch("site.pem", "localhost").exits(0).says("22 records");
    assert!(sandbox.path("tunnelled").exists());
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

//! The HTTP client for an address, with the proxy and the certificates that the system names.

use std::sync::Arc;
use std::time::Duration;

use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, Proxy};

use super::address::Address;
use crate::base::error::Error;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
/// A connection that brings nothing for this long counts as cut.
const READ_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) fn agent(address: &Address) -> Result<Agent, Error> {
    let scheme = address.0.scheme_str().unwrap_or_default();
    // This follows SSL_CERT_FILE and SSL_CERT_DIR.
    let certificates = rustls_native_certs::load_native_certs().certs;
    let roots = certificates.iter().map(|root| Certificate::from_der(root).to_owned());
    #[allow(deprecated, reason = "it only lacks post-quantum key exchange, and builds far faster")]
    let cryptography = rustls::crypto::ring::default_provider();
    let tls = TlsConfig::builder()
        .unversioned_rustls_crypto_provider(Arc::new(cryptography))
        .root_certs(RootCerts::from(roots));
    let config = Agent::config_builder()
        .tls_config(tls.build())
        .proxy(proxy(scheme)?)
        .https_only(scheme == "https")
        .http_status_as_error(false)
        .user_agent(concat!("hhforge/", env!("CARGO_PKG_VERSION")))
        .accept_encoding("identity")
        .timeout_connect(Some(CONNECT_TIMEOUT))
        .timeout_per_read(Some(READ_TIMEOUT));
    Ok(config.build().new_agent())
}

/// The name and the value of a variable that is set, in lower case or else in upper case.
fn variable(name: &str) -> Option<(String, String)> {
    [name.to_owned(), name.to_uppercase()].into_iter().find_map(|name| {
        let value = std::env::var(&name).ok().filter(|value| !value.trim().is_empty())?;
        Some((name, value))
    })
}

/// The proxy as curl chooses it. ureq's own choice takes any scheme's variable for every address,
/// passes over one that is malformed, and does not exempt the hosts below a domain in `no_proxy`.
fn proxy(scheme: &str) -> Result<Option<Proxy>, Error> {
    let Some((name, url)) = variable(&format!("{scheme}_proxy")).or_else(|| variable("all_proxy"))
    else {
        return Ok(None);
    };
    let malformed = |_| {
        Error::usage(format!(
            "{name} must be like http://USER:PASSWORD@HOST:PORT, with any / ? # or @ of the \
             password percent-encoded"
        ))
    };
    let given = Proxy::new(url.trim()).map_err(malformed)?;
    let mut proxy = Proxy::builder(given.protocol()).host(given.host()).port(given.port());
    if let Some(user) = given.username() {
        proxy = proxy.username(user).password(given.password().unwrap_or_default());
    }
    let exempt = variable("no_proxy").map(|(_, hosts)| hosts).unwrap_or_default();
    for host in exempt.split([',', ' ']).filter(|host| !host.is_empty()) {
        let domain = host.trim_start_matches('.');
        proxy = proxy.no_proxy(domain).no_proxy(&format!(".{domain}"));
    }
    proxy.build().map(Some).map_err(malformed)
}

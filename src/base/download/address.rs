//! URLs, whose passwords and tokens are sent but never shown.

use std::fmt;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use ureq::http::Uri;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// An HTTP or HTTPS address. It is displayed without its user, password and query.
#[derive(Clone)]
pub struct Address(pub(super) Uri);

/// Whether a text holds a URL with a user or a query, either of which may be a secret.
pub fn has_credentials(text: &str) -> bool {
    text.split_once("://").is_some_and(|(_, rest)| rest.contains(['@', '?']))
}

impl Address {
    /// The error says what the text must be, and does not quote it.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        const MALFORMED: &str = "must be a valid URL; write a blank as %20, and in a password \
                                 write / as %2F, ? as %3F, # as %23 and @ as %40";
        let text = text.trim();
        let uri: Uri = text.parse().map_err(|_| MALFORMED)?;
        if !matches!(uri.scheme_str(), Some("http" | "https")) {
            return Err("must begin with https:// or http://, which most FTP sites also answer");
        }
        // A password with such a character would pass for the host and the path, and be shown.
        let authority = uri.authority().map_or("", |authority| authority.as_str());
        let has_stray_at = text.matches('@').count() > usize::from(authority.contains('@'));
        if has_stray_at || uri.host().is_none_or(str::is_empty) {
            return Err(MALFORMED);
        }
        Ok(Self(uri))
    }

    /// The address of a file in the folder that this one names.
    pub fn join(&self, name: &str) -> Self {
        let (folder, name) =
            (self.0.path().trim_end_matches('/'), utf8_percent_encode(name, RESERVED));
        let query = self.0.query().map(|query| format!("?{query}")).unwrap_or_default();
        let mut parts = self.0.clone().into_parts();
        parts.path_and_query = format!("{folder}/{name}{query}").parse().ok();
        Uri::from_parts(parts).map_or_else(|_too_long| self.clone(), Self)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let authority = self.0.authority().map_or("", |authority| authority.as_str());
        let host = authority.rsplit_once('@').map_or(authority, |(_, host)| host);
        write!(formatter, "{}://{host}{}", self.0.scheme_str().unwrap_or_default(), self.0.path())
    }
}

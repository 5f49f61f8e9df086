//! Who may look at the page, and who may use its controls.

use std::net::IpAddr;

use amoebot_protocol::token;
use axum::http::{HeaderMap, header, uri::Authority};

pub(crate) struct Access {
    /// Empty on loopback. Beyond it, the controls need one of these.
    tokens: Vec<String>,
}

impl Access {
    pub(crate) fn new(listening: IpAddr) -> Self {
        Self { tokens: Vec::from_iter((!listening.is_loopback()).then(token::generate)) }
    }

    /// The one that goes into the printed address, so that the join token stays out of logs.
    pub(crate) fn own_token(&self) -> Option<&str> {
        self.tokens.first().map(String::as_str)
    }

    pub(crate) fn accept(&mut self, token: &str) {
        if !self.tokens.is_empty() && !token.is_empty() {
            self.tokens.push(token.into());
        }
    }

    pub(crate) fn may_look(&self, headers: &HeaderMap) -> Result<(), &'static str> {
        // Another site can point a name of its own at 127.0.0.1, and would then count as the same origin.
        let is_local = |host: Authority| {
            host.host().eq_ignore_ascii_case("localhost")
                || host.host().trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
        };
        if self.tokens.is_empty()
            && !text(headers, header::HOST).and_then(|host| host.parse().ok()).is_some_and(is_local)
        {
            return Err("on loopback, the page answers only to localhost or its address");
        }
        let origin = text(headers, header::ORIGIN).map(|origin| origin.split_once("://").map(|(_, host)| host));
        if origin.is_some_and(|origin| origin.is_none() || origin != text(headers, header::HOST)) {
            return Err("requests from other origins are refused");
        }
        Ok(())
    }

    pub(crate) fn may_steer(&self, headers: &HeaderMap) -> Result<(), &'static str> {
        let shown =
            text(headers, header::AUTHORIZATION).and_then(|value| value.strip_prefix("Bearer ")).unwrap_or_default();
        let is_allowed =
            self.tokens.is_empty() || self.tokens.iter().any(|own| token::is_same(own.as_bytes(), shown.as_bytes()));
        is_allowed.then_some(()).ok_or("the controls need the token: open the whole address that the server printed")
    }
}

fn text(headers: &HeaderMap, name: header::HeaderName) -> Option<&str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

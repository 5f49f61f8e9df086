//! Headless Chromium, driven through WebDriver.

use std::{
    env, fs,
    io::{self, BufRead, BufReader, Write},
    os::unix::process::CommandExt,
    process::{Child, Command, Stdio},
    sync::{Mutex, MutexGuard, PoisonError},
    thread,
};

use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::{Value as Json, json};

use crate::{
    support::Folder,
    watched::{client, until},
};

pub(crate) struct Browser {
    driver: Child,
    session: String,
    downloads: Folder,
    _turn: MutexGuard<'static, ()>,
}

impl Browser {
    /// Without Chromium and its driver this says that the test is skipped, unless `AMOEBOT_REQUIRE_BROWSER` is set.
    pub(crate) fn start() -> Option<Self> {
        let started = Self::try_start();
        if let Err(cause) = &started {
            assert!(env::var_os("AMOEBOT_REQUIRE_BROWSER").is_none(), "{cause}");
            // Written directly, since the harness hides what a passing test prints.
            io::stderr()
                .write_all(format!("SKIPPED {}: {cause}\n", thread::current().name().unwrap()).as_bytes())
                .unwrap();
        }
        started.ok()
    }

    fn try_start() -> Result<Self, String> {
        static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
        let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
        let downloads = Folder::new();
        let mut command = Command::new("chromedriver");
        command
            .arg("--port=0")
            .env("TMPDIR", downloads.path(""))
            .process_group(0)
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let driver = command.spawn().map_err(|error| format!("it needs Chromium and chromedriver ({error})"))?;
        let mut browser = Self { driver, session: String::new(), downloads, _turn };
        let mut lines = BufReader::new(browser.driver.stdout.as_mut().unwrap()).lines().map_while(Result::ok);
        let port =
            lines.find_map(|line| Some(line.split_once("successfully on port ")?.1.trim_end_matches('.').to_owned()));
        browser.session = format!("http://127.0.0.1:{}/session", port.ok_or("chromedriver does not start")?);
        let options = json!({
            "args": [
                "--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--window-size=1300,950",
                "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            ],
            "prefs": {
                "download.default_directory": browser.downloads.path(""),
                "profile.default_content_setting_values.automatic_downloads": 1,
            },
        });
        let wanted = json!({ "goog:chromeOptions": options, "goog:loggingPrefs": { "browser": "ALL" } });
        let session = browser.try_post("", json!({ "capabilities": { "alwaysMatch": wanted } }))?;
        browser.session += &format!("/{}", session["sessionId"].as_str().unwrap());
        Ok(browser)
    }

    fn try_post(&self, path: &str, body: Json) -> Result<Json, String> {
        let mut response = client().post(format!("{}{path}", self.session)).send_json(body).unwrap();
        let value = response.body_mut().read_json::<Json>().unwrap()["value"].take();
        if response.status().is_success() { Ok(value) } else { Err(format!("{path}: {}", value["message"])) }
    }

    #[track_caller]
    fn post(&self, path: &str, body: Json) -> Json {
        self.try_post(path, body).unwrap()
    }

    pub(crate) fn open(&self, address: &str) {
        self.post("/url", json!({ "url": address }));
    }

    pub(crate) fn evaluate(&self, expression: &str, argument: &str) -> Json {
        self.post("/execute/sync", json!({ "script": format!("return {expression}"), "args": [argument] }))
    }

    pub(crate) fn text(&self, selector: &str) -> String {
        self.evaluate("document.querySelector(arguments[0])?.textContent ?? ''", selector).as_str().unwrap().into()
    }

    #[track_caller]
    pub(crate) fn shows(&self, selector: &str, text: &str) {
        until(&format!("{text:?} in {selector}"), || self.text(selector).contains(text).then_some(()));
    }

    #[track_caller]
    fn find(&self, selector: &str) -> Json {
        self.post("/element", json!({ "using": "css selector", "value": selector }))
    }

    #[track_caller]
    fn act(&self, selector: &str, deed: &str, body: Json) {
        let element = self.find(selector);
        let id = element.as_object().unwrap().values().next().unwrap().as_str().unwrap();
        self.post(&format!("/element/{id}/{deed}"), body);
    }

    #[track_caller]
    pub(crate) fn click(&self, selector: &str) {
        self.act(selector, "click", json!({}));
    }

    #[track_caller]
    pub(crate) fn press(&self, selector: &str, keys: &str) {
        self.act(selector, "value", json!({ "text": keys }));
    }

    /// Replaces an input's text.
    pub(crate) fn fill(&self, selector: &str, text: &str) {
        self.act(selector, "clear", json!({}));
        self.press(selector, text);
    }

    /// Presses the mouse at the first offset from an element's centre, and lets go at the last.
    pub(crate) fn drag(&self, selector: &str, path: &[(i32, i32)]) {
        let origin = self.find(selector);
        let mut actions: Vec<_> =
            path.iter().map(|(x, y)| json!({ "type": "pointerMove", "origin": origin, "x": x, "y": y })).collect();
        actions.insert(1, json!({ "type": "pointerDown", "button": 0 }));
        actions.push(json!({ "type": "pointerUp", "button": 0 }));
        self.post("/actions", json!({ "actions": [{ "type": "pointer", "id": "mouse", "actions": actions }] }));
    }

    /// The content of the file that a button saves.
    pub(crate) fn save(&self, selector: &str, name: &str) -> String {
        self.click(selector);
        let text = until(name, || fs::read_to_string(self.downloads.path(name)).ok().filter(|text| !text.is_empty()));
        fs::remove_file(self.downloads.path(name)).unwrap();
        text
    }

    #[track_caller]
    pub(crate) fn has_a_clean_console(&self) {
        let log = self.post("/se/log", json!({ "type": "browser" }));
        assert!(log.as_array().unwrap().iter().all(|entry| entry["level"] != "SEVERE"), "{log}");
        assert_eq!(self.text("#problem"), "");
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = client().delete(&self.session).call();
        let _ = (kill_process_group(Pid::from_child(&self.driver), Signal::KILL), self.driver.wait());
    }
}

//! Using a page in headless Chromium, with real key events.
//!
//! It speaks the DevTools protocol over a pair of pipes, on which a zero byte ends each message.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value, json};

use crate::support::Sandbox;

/// Chromium reads its commands from descriptor 3, and answers on 4.
const LAUNCH: &str = r#"exec chromium "$@" 3<&0 4>&1 </dev/null >&2"#;

/// What the steps of a test can call. These act at once, without the keyboard or the mouse.
const HELPERS: &str = r#"
const all = (selector) => [...document.querySelectorAll(selector)];
const texts = (selector) => all(selector).map((element) => element.textContent);
const find = (selector, text = "") => all(selector).find((element) => element.textContent.includes(text));
const click = (selector, text) => find(selector, text).click();
function enter(key, value) {
  const [input] = document.getElementsByName(key);
  input.value = value;
  for (const kind of ["input", "change"]) input.dispatchEvent(new Event(kind));
}
"#;

/// The keys that the tests press, with their Windows key codes and the text that they type.
const KEYS: [(&str, u8, &str); 8] = [
    ("Tab", 9, ""),
    ("Enter", 13, "\r"),
    ("Escape", 27, ""),
    (" ", 32, " "),
    ("PageDown", 34, ""),
    ("ArrowRight", 39, ""),
    ("ArrowDown", 40, ""),
    ("c", 67, ""),
];

/// One tab. Every call fails at an error of a script, or at anything that the page tries to load.
pub struct Browser<'a> {
    sandbox: &'a Sandbox,
    process: Child,
    answers: BufReader<ChildStdout>,
    session: Value,
    calls: u64,
    /// The events that nothing has waited for yet.
    events: Vec<Value>,
}

impl<'a> Browser<'a> {
    pub fn new(sandbox: &'a Sandbox) -> Self {
        // Root cannot start Chromium with its sandbox.
        let is_root = sandbox.path("").metadata().unwrap().uid() == 0;
        let mut process = Command::new("sh")
            .args(["-c", LAUNCH, "sh"])
            .args(is_root.then_some("--no-sandbox"))
            .args(["--headless", "--disable-gpu", "--disable-background-networking"])
            .args(["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-smooth-scrolling"])
            .arg("--remote-debugging-pipe")
            .arg(format!("--user-data-dir={}", sandbox.path("chromium").display()))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(File::create(sandbox.path("chromium.log")).unwrap())
            .spawn()
            .unwrap();
        let answers = BufReader::new(process.stdout.take().unwrap());
        let mut browser =
            Self { sandbox, process, answers, session: Value::Null, calls: 0, events: Vec::new() };
        let folder = sandbox.path("downloads");
        let downloads =
            json!({ "behavior": "allow", "downloadPath": folder, "eventsEnabled": true });
        browser.call("Browser.setDownloadBehavior", downloads);
        let tab = browser.call("Target.createTarget", json!({ "url": "about:blank" }));
        let attach = json!({ "targetId": tab["targetId"], "flatten": true });
        browser.session = browser.call("Target.attachToTarget", attach)["sessionId"].take();
        for domain in ["Page", "Runtime", "Log"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser.resize(1360);
        browser
    }

    #[track_caller]
    fn receive(&mut self) -> Value {
        let mut bytes = Vec::new();
        self.answers.read_until(0, &mut bytes).unwrap();
        assert_eq!(bytes.pop(), Some(0), "Chromium ended: {}", self.sandbox.read("chromium.log"));
        let message: Value = serde_json::from_slice(&bytes).unwrap();
        let is_fault = message["method"] == "Runtime.exceptionThrown"
            || message["params"]["entry"]["level"] == "error";
        assert!(!is_fault && message["error"].is_null(), "{message}");
        message
    }

    /// The result of a command of the protocol.
    #[track_caller]
    pub fn call(&mut self, method: &str, params: Value) -> Value {
        self.calls += 1;
        let mut message = json!({ "id": self.calls, "method": method, "params": params });
        if !self.session.is_null() {
            message["sessionId"] = self.session.clone();
        }
        let commands = self.process.stdin.as_mut().unwrap();
        commands.write_all(format!("{message}\0").as_bytes()).unwrap();
        loop {
            let mut answer = self.receive();
            if answer["id"] == self.calls {
                return answer["result"].take();
            }
            self.events.push(answer);
        }
    }

    /// Does something, and gives the first event since then that is `awaited`.
    fn until(&mut self, awaited: impl Fn(&Value) -> bool, act: impl FnOnce(&mut Self)) -> Value {
        self.events.clear();
        act(self);
        while !self.events.iter().any(&awaited) {
            let event = self.receive();
            self.events.push(event);
        }
        self.events.drain(..).find(awaited).unwrap()
    }

    /// Loads an address anew, as a shared link does.
    pub fn follow(&mut self, address: &str) {
        for url in ["about:blank", address] {
            let is_loaded = |event: &Value| event["method"] == "Page.loadEventFired";
            self.until(is_loaded, |tab| drop(tab.call("Page.navigate", json!({ "url": url }))));
        }
    }

    /// Loads a file of the sandbox, whose name may end in `#` and a view.
    pub fn open(&mut self, page: &str) {
        self.follow(&format!("file://{}", self.sandbox.path(page).display()));
    }

    /// What `steps`, the body of a function, returns once the page has been drawn.
    #[track_caller]
    pub fn run(&mut self, steps: &str) -> Value {
        let expression = format!(
            "(async () => {{ {HELPERS} await new Promise(requestAnimationFrame); {steps} }})()"
        );
        let params =
            json!({ "expression": expression, "awaitPromise": true, "returnByValue": true });
        let mut answer = self.call("Runtime.evaluate", params);
        assert_eq!(answer["exceptionDetails"], Value::Null, "{steps}");
        answer["result"]["value"].take()
    }

    /// The texts of the elements that a selector finds.
    #[track_caller]
    pub fn texts(&mut self, selector: &str) -> Vec<String> {
        serde_json::from_value(self.run(&format!("return texts({});", json!(selector)))).unwrap()
    }

    pub fn resize(&mut self, width: u32) {
        let size =
            json!({ "width": width, "height": 844, "deviceScaleFactor": 1, "mobile": false });
        self.call("Emulation.setDeviceMetricsOverride", size);
    }

    /// Goes Back, or Forward for a positive number of steps.
    pub fn travel(&mut self, steps: i32) {
        self.run(&format!(
            "await new Promise((done) => {{ onpopstate = done; history.go({steps}); }});"
        ));
    }

    /// Presses one of [`KEYS`], which may follow `Ctrl+`.
    pub fn press(&mut self, keys: &str) {
        let (key, modifiers) = keys.strip_prefix("Ctrl+").map_or((keys, 0), |key| (key, 2));
        let (_, code, text) = KEYS.into_iter().find(|(name, ..)| *name == key).unwrap();
        for kind in ["keyDown", "keyUp"] {
            let event = json!({
                "type": kind, "key": key, "windowsVirtualKeyCode": code, "text": text, "modifiers": modifiers
            });
            self.call("Input.dispatchKeyEvent", event);
        }
    }

    pub fn write(&mut self, text: &str) {
        for letter in text.chars() {
            self.call("Input.dispatchKeyEvent", json!({ "type": "char", "text": letter }));
        }
    }

    /// Presses Tab until the focus is on an element of a selector that has some text.
    #[track_caller]
    pub fn tab_to(&mut self, selector: &str, text: &str) {
        let [selector, text] = [selector, text].map(Value::from);
        let steps = format!("return document.activeElement === find({selector}, {text});");
        for _ in 0..200 {
            self.press("Tab");
            if self.run(&steps) == true {
                return;
            }
        }
        panic!("Tab does not reach {selector} with {text}");
    }

    /// The text of the file that Enter on the focused button saves.
    pub fn download(&mut self) -> String {
        let is_saved = |event: &Value| {
            event["method"] == "Browser.downloadProgress" && event["params"]["state"] == "completed"
        };
        let event = self.until(is_saved, |tab| tab.press("Enter"));
        std::fs::read_to_string(event["params"]["filePath"].as_str().unwrap()).unwrap()
    }
}

impl Drop for Browser<'_> {
    fn drop(&mut self) {
        // Chromium ends when its pipe is closed, which `wait` does first.
        let _ = self.process.wait();
    }
}

/// What `steps`, the body of a function, returns on a page.
#[track_caller]
pub fn browse(sandbox: &Sandbox, page: &str, steps: &str) -> Value {
    let mut browser = Browser::new(sandbox);
    browser.open(page);
    browser.run(steps)
}

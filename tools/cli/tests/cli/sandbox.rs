//! Runs the binary in a folder of its own.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{fs, process, thread};

/// A folder that starts with the shipped JSON Logic example in it, and is removed on drop.
pub struct Sandbox(PathBuf);

#[derive(Debug)]
pub struct Run {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    pub fn new() -> Sandbox {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("cli-{}-{}", process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
        let sandbox = Sandbox(Path::new(env!("CARGO_TARGET_TMPDIR")).join(name));
        let example = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/jsonlogic");
        for name in ["discount.json", "order.schema.json", "orders.jsonl"] {
            sandbox.write(name, fs::read(example.join(name)).unwrap());
        }
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
        self
    }

    /// The binary, with a pipe for each standard stream.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rulejit"));
        command.args(arguments).current_dir(&self.0);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn spawn(&self, arguments: &[&str]) -> Child {
        self.command(arguments).spawn().unwrap()
    }

    pub fn run(&self, arguments: &[&str]) -> Run {
        self.pipe(arguments, "")
    }

    pub fn pipe(&self, arguments: &[&str], input: impl AsRef<[u8]>) -> Run {
        let mut child = self.spawn(arguments);
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
        thread::scope(|scope| {
            scope.spawn(move || stdin.write_all(input));
            Run::of(child)
        })
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

impl Run {
    pub fn of(child: Child) -> Run {
        let output = child.wait_with_output().unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        // A build without the JIT says so at every start.
        let notice =
            stderr.starts_with("warning: running on the interpreter") && cfg!(not(feature = "jit"));
        Run {
            status: output.status.code().expect("it was killed by a signal"),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: if notice { stderr.split_once("\n\n").unwrap().1.to_owned() } else { stderr },
        }
    }

    /// The output of a run that had nothing to complain of.
    #[track_caller]
    pub fn succeeds(self) -> String {
        assert_eq!((self.status, &*self.stderr), (0, ""), "{}", self.stdout);
        self.stdout
    }

    /// The output of a run that ended with this status, and said all this on standard error.
    #[track_caller]
    pub fn fails(self, status: i32, complaints: &[&str]) -> String {
        assert_eq!(self.status, status, "{self:#?}");
        assert_has(&self.stderr, complaints);
        self.stdout
    }
}

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "`{part}` is not in:\n{text}");
    }
}

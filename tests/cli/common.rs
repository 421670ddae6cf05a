//! Runs the binary in a scratch directory, and reads and writes SIMH images without the project's code.

use std::{fs, path::PathBuf, time::Duration};

/// Every built-in drive with each of its cables.
pub const DRIVES: [(&str, &str); 13] = [
    ("generic", "pertec"),
    ("generic", "stc"),
    ("stk2921", "pertec"),
    ("stk2921", "stc"),
    ("stk2922", "pertec"),
    ("stk2922", "stc"),
    ("stk2925", "pertec"),
    ("stk2925", "stc"),
    ("f880", "pertec"),
    ("telex9250", "pertec"),
    ("telex9250", "stc"),
    ("telex9250-type2", "pertec"),
    ("telex9250-type3", "pertec"),
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Item {
    Good(Vec<u8>),
    Bad(Vec<u8>),
    Mark,
}

/// A good block whose bytes depend on its seed.
pub fn block(seed: u64, length: usize) -> Item {
    let mut data = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut data);
    Item::Good(data)
}

/// Different blocks, and two marks.
pub fn blocks(count: u64, length: usize) -> Vec<Item> {
    (0..count).map(|seed| block(seed, length)).chain([Item::Mark, Item::Mark]).collect()
}

pub fn simh(items: &[Item]) -> Vec<u8> {
    let record = |data: &[u8], class: u32| {
        let word = (data.len() as u32 | class << 28).to_le_bytes();
        [&word, data, &[0][..data.len() % 2], &word].concat()
    };
    let encode = |item: &Item| match item {
        Item::Good(data) => record(data, 0),
        Item::Bad(data) => record(data, 8),
        Item::Mark => vec![0; 4],
    };
    items.iter().flat_map(encode).collect()
}

/// Panics unless the image is whole.
pub fn parse_simh(mut image: &[u8]) -> Vec<Item> {
    let mut items = Vec::new();
    while !image.is_empty() {
        let (head, rest) = image.split_at(4);
        let word = u32::from_le_bytes(head.try_into().unwrap());
        let length = (word & 0x0fff_ffff) as usize;
        image = if word == 0 { rest } else { rest[length + length % 2..].strip_prefix(head).unwrap() };
        items.push(match word >> 28 {
            _ if word == 0 => Item::Mark,
            0 => Item::Good(rest[..length].to_vec()),
            8 => Item::Bad(rest[..length].to_vec()),
            class => panic!("record of class {class}"),
        });
    }
    items
}

pub struct Scratch {
    directory: tempfile::TempDir,
    capped: bool,
}

/// A directory that holds these items as `reel.tap`.
pub fn mounted(items: &[Item]) -> Scratch {
    let scratch = Scratch::new();
    scratch.write_image("reel.tap", items);
    scratch
}

pub struct Ran {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Scratch {
    pub fn new() -> Self {
        Self { directory: tempfile::tempdir().unwrap(), capped: false }
    }

    /// Gives the binary only the 256 MiB of address space that bad input must never reach.
    pub fn capped(self) -> Self {
        Self { capped: true, ..self }
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// What a directory holds, in order.
    pub fn names(&self, directory: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(directory)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn write_image(&self, name: &str, items: &[Item]) {
        fs::write(self.path(name), simh(items)).unwrap();
    }

    pub fn read_image(&self, name: &str) -> Vec<Item> {
        parse_simh(&self.read(name))
    }

    /// The binary, in this directory and with none of the caller's settings.
    pub fn command(&self) -> std::process::Command {
        let binary = env!("CARGO_BIN_EXE_tapebridge");
        let mut command = std::process::Command::new(if self.capped { "sh" } else { binary });
        if self.capped {
            command.args(["-c", r#"ulimit -v 262144 && exec "$0" "$@""#, binary]);
        }
        command.current_dir(self.directory.path());
        for name in ["DRIVE", "CABLE", "UNIT", "ADAPTER"] {
            command.env_remove(format!("TAPEBRIDGE_{name}"));
        }
        command
    }

    /// Runs the binary with these arguments, split at spaces.
    pub fn run(&self, arguments: &str) -> Ran {
        self.run_with_input(arguments, b"")
    }

    pub fn run_with_input(&self, arguments: &str, input: &[u8]) -> Ran {
        let mut command = assert_cmd::Command::from_std(self.command());
        command.args(arguments.split_whitespace()).write_stdin(input).timeout(Duration::from_secs(300));
        let output = command.output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let ran = Ran {
            code: output.status.code().unwrap_or(-1),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        };
        // Shown only if the test fails.
        println!("$ tapebridge {arguments}\n{:.2000}{:.2000}[exit {}]", ran.stdout, ran.stderr, ran.code);
        ran
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{}", self.stderr);
        self
    }

    /// Asserts that either stream holds this text.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stdout.contains(text) || self.stderr.contains(text), "no {text:?} in the output");
        self
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

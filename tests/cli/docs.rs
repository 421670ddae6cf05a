//! Runs the commands that the manual shows, and checks its links.
//!
//! The `$ ` lines of a page's `console` blocks run in order in one empty directory. Each must exit with 0,
//! or with N if it ends in `# exit N`, and must print the lines shown under it. `...` stands for anything.

use std::{
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use crate::common::Scratch;

fn pages() -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let listed = ["docs", "docs/adapter"]
        .into_iter()
        .flat_map(|directory| fs::read_dir(root.join(directory)).unwrap());
    let paths = listed
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|end| end == "md"));
    paths
        .chain([root.join("README.md")])
        .map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
        .collect()
}

/// Each command, with the lines shown under it.
fn examples(page: &str) -> Vec<(String, Vec<&str>)> {
    let mut examples: Vec<(String, Vec<&str>)> = Vec::new();
    let blocks = page.split("```console\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    for line in blocks.flat_map(str::lines) {
        match (line.strip_prefix("$ "), examples.last_mut()) {
            (Some(command), _) => examples.push((command.to_owned(), Vec::new())),
            (None, Some((command, _))) if command.ends_with('\\') => *command += &format!("\n{line}"),
            (None, last) => last.expect("output before any command").1.push(line),
        }
    }
    examples
}

fn fits(shown: &str, printed: &str) -> bool {
    match shown.split_once("...") {
        None => shown.trim_end() == printed.trim_end(),
        Some((start, rest)) => printed.strip_prefix(start).is_some_and(|printed| {
            (0..=printed.len()).filter_map(|at| printed.get(at..)).any(|tail| fits(rest, tail))
        }),
    }
}

fn run(scratch: &Scratch, command: &str) -> (Option<i32>, String) {
    let built = Path::new(env!("CARGO_BIN_EXE_tapebridge")).parent().unwrap();
    let mut shell = assert_cmd::Command::new("sh");
    shell.env_clear().env("PATH", format!("{}:{}", built.display(), std::env::var("PATH").unwrap()));
    shell
        .args(["-c", &format!("exec 2>&1\n{command}")])
        .current_dir(scratch.path(""))
        .timeout(Duration::from_secs(300));
    let output = shell.output().unwrap();
    (output.status.code(), String::from_utf8_lossy(&output.stdout).into_owned())
}

#[test]
fn the_commands_shown_print_what_is_shown() {
    let (mut commands, mut wrong) = (0, Vec::new());
    for (path, page) in pages() {
        let scratch = Scratch::new();
        for (command, shown) in examples(&page) {
            commands += 1;
            let wanted = command.rsplit_once("# exit ").map_or(0, |(_, code)| code.trim().parse().unwrap());
            let (code, printed) = run(&scratch, &command);
            let mut lines = printed.lines();
            let missing =
                shown.iter().find(|shown| shown.trim() != "..." && !lines.any(|line| fits(shown, line)));
            if code != Some(wanted) || missing.is_some() {
                wrong.push(format!(
                    "{}: {command}\nexits with {code:?}, lacks {missing:?}\n{printed:.3000}",
                    path.display()
                ));
            }
        }
    }
    assert!(commands > 0 && wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| -> String {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.chars().filter(|letter| letter.is_alphanumeric() || "-_".contains(*letter)).collect()
    };
    for (path, page) in pages() {
        let targets = page.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for target in targets.filter(|target| !target.contains("://")) {
            let (file, section) = target.split_once('#').unwrap_or((target, ""));
            let file = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let has_section = || {
                fs::read_to_string(&file)
                    .unwrap()
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == section)
            };
            assert!(file.exists() && (section.is_empty() || has_section()), "{}: {target}", path.display());
        }
    }
}

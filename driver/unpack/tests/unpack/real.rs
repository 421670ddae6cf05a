//! Real images from `$SHARED/archives`, which tests/archives/run brings in.

use std::{collections::BTreeMap, fs, path::PathBuf};

use serde_json::Value;
use sha2::{Digest, Sha256};
use tapebridge_image::{Item, Reader};

use crate::{
    rig::{Unpacked, unpacked, unpacked_as_text},
    spoil::Sample,
};

/// Each image that has members, with its entry in the manifest.
fn images() -> Vec<(Value, Vec<Item>)> {
    let directory =
        PathBuf::from(std::env::var_os("SHARED").expect("SHARED names a directory")).join("archives");
    let manifest: Value =
        serde_json::from_slice(&fs::read(directory.join("manifest.json")).unwrap()).unwrap();
    let read = |entry: &Value| {
        let reader = Reader::open_input(directory.join(entry["file"].as_str().unwrap()), None).unwrap();
        (entry.clone(), reader.map_while(Result::ok).collect())
    };
    manifest.as_array().unwrap().iter().filter(|entry| entry["member_count"] != 0).map(read).collect()
}

fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The bytes of each sound member with the name, and in the dataset, that the manifest gives.
fn candidates(unpacked: &Unpacked, wanted: &Value) -> Vec<Vec<u8>> {
    let dataset = wanted["dataset"].as_str().unwrap_or_default();
    let named =
        unpacked.members.iter().filter(|member| wanted["name"] == member.name && !member.is_damaged());
    let placed = named
        .filter(|member| member.output.as_ref().is_some_and(|path| path.to_string_lossy().contains(dataset)));
    placed.filter_map(|member| unpacked.contents(member)).collect()
}

#[test]
#[ignore = "needs the real images: tests/archives/run"]
fn every_hash_in_the_manifest_matches() {
    let mut matched = BTreeMap::new();
    for (entry, items) in images() {
        let (plain, text, image) = (unpacked(&items), unpacked_as_text(&items), &entry["file"]);
        let mut partial = Vec::new();
        for wanted in entry["members"].as_array().unwrap() {
            let name = wanted["name"].as_str().unwrap();
            if wanted["cut_short"] == true {
                partial.push(name);
                continue;
            }
            let latin_1 =
                |bytes| String::from_utf8(bytes).unwrap().chars().map(|c| u8::try_from(c).unwrap()).collect();
            for key in ["sha256", "text_sha256"].into_iter().filter(|key| wanted[key].is_string()) {
                let found: Vec<Vec<u8>> = match key {
                    "sha256" => candidates(&plain, wanted),
                    _ => candidates(&text, wanted).into_iter().map(latin_1).collect(),
                };
                assert!(!found.is_empty(), "{image}: no sound {name}");
                assert!(
                    found.iter().all(|bytes| wanted[key] == sha256(bytes)),
                    "{image}: the {key} of {name}"
                );
                *matched.entry(key).or_insert(0) += 1;
            }
            assert!(!candidates(&plain, wanted).is_empty(), "{image}: no sound {name}");
        }
        // A later volume starts with the end of a file, which the manifest leaves out.
        let is_later_volume = plain.damage.iter().any(|damage| damage.contains("volume 2"));
        assert_eq!(plain.damaged()[is_later_volume.into()..], partial, "{image}");
        assert_eq!(
            plain.damage.is_empty(),
            partial.is_empty() && !is_later_volume,
            "{image}: {:?}",
            plain.damage
        );
        let files = plain.members.iter().filter(|member| plain.contents(member).is_some()).count();
        let copies = if entry["inner_format"] == "Unix dump" { plain.formats.len() } else { 1 };
        assert_eq!(entry["member_count"], (files - usize::from(is_later_volume)) / copies, "{image}");
    }
    println!("Matched: {matched:?}");
    assert_eq!(matched.len(), 2);
}

#[test]
#[ignore = "needs the real images: tests/archives/run"]
fn every_member_is_exact_or_reported_whichever_block_is_spoilt() {
    let setting = |name| std::env::var(name).map_or(1, |value| value.parse().unwrap());
    let (seed, ways) = (setting("SEED"), setting("WAYS") as usize);
    let only = std::env::var("IMAGE").unwrap_or_default();
    let mut images = images();
    images.retain(|(entry, _)| entry["file"].as_str().unwrap().contains(&only));
    assert!(!images.is_empty());
    let mut failures = Vec::new();
    for (entry, items) in &images {
        let (found, tried) = Sample::new(entry["file"].as_str().unwrap(), items).sweep(seed, ways);
        println!("{}: {tried} spoilt copies, {} failures", entry["file"], found.len());
        failures.extend(found);
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

//! `sense` and `send`, as a user runs them.

use crate::common::*;
use serde_json::json;

#[test]
fn sense_works_on_every_drive_and_changes_no_reel() {
    let scratch = Scratch::new();
    let items = [block(1, 80), Item::Mark];
    scratch.write_image("reel.tap", &items);
    for (drive, cable) in DRIVES {
        let options = format!("--sim reel.tap --drive {drive} --cable {cable} --unit 3");
        scratch.run(&format!("sense {options}")).exits(0).says("at load point, no write ring");
        let sense = scratch.run(&format!("sense --json --sim-writable {options}")).exits(0).json();
        assert_eq!(
            (&sense["unit"], &sense["trouble"], &sense["fault"]),
            (&json!(3), &json!([]), &json!(null))
        );
        assert_eq!(sense["parts"] == json!([]), (drive, cable) == ("generic", "pertec"));
    }
    assert_eq!(scratch.read_image("reel.tap"), items);
}

#[test]
fn sense_of_a_drive_that_is_not_there_fails() {
    Scratch::new()
        .run("sense --sim demo --drive stk2922 --sim-cable-fault open:FONL")
        .exits(1)
        .says("no drive is online");
}

#[test]
fn decode_takes_hex_and_octal_from_arguments_or_standard_input() {
    let scratch = Scratch::new();
    for values in ["25 --cable stc", "15", "25 --octal", "0x15 --cable stc", "15 --hex --cable STC"] {
        scratch.run(&format!("sense --decode {values}")).exits(0).says("blank tape");
    }
    let hex = scratch.run("sense --json --decode 102 40 15 0").exits(0).json();
    assert_eq!(hex["dead_tracks"], json!(["1", "P"]));
    assert_eq!(hex["reject"]["code"], 21);
    assert_eq!(
        hex["parts"][0]["facts"][2],
        json!({"byte": 1, "mask": 64, "value": 1, "trouble": true, "meaning": "uncorrectable error"})
    );
    assert_eq!(scratch.run("sense --json --octal --decode 402 100 25 0").json(), hex);
    assert_eq!(
        scratch.run_with_input("sense --json --decode -", b"\xef\xbb\xbf0x102, 0x40,\r\n0x15, 0\r\n").json(),
        hex
    );
    let fault = scratch.run("sense --json --drive stk2921 --as extended --decode 00003211").json();
    assert_eq!(fault["fault"]["code"], "331");
}

#[test]
fn decode_says_what_is_wrong_with_its_input() {
    let scratch = Scratch::new();
    scratch.run("sense --decode zz").exits(2).says("\"zz\" is not a hexadecimal number");
    scratch.run("sense --decode 1 2").exits(2).says("--as");
    scratch.run("sense --decode 0 0 0 0 0 0 0 0").exits(2).says("--drive");
    scratch.run("sense --decode 9 --octal").exits(2).says("not an octal number");
    scratch.run_with_input("sense --decode -", &[b' '; 70_000]).exits(2).says("longer than");
}

#[test]
fn every_command_of_a_drive_can_be_sent_and_whatever_writes_asks_first() {
    let items = [block(1, 2), block(2, 2), Item::Mark];
    for (drive, cable) in [
        ("stk2925", "pertec"),
        ("stk2922", "stc"),
        ("f880", "pertec"),
        ("telex9250", "pertec"),
        ("telex9250", "stc"),
    ] {
        let scratch = Scratch::new();
        let options =
            format!("--drive {drive} --cable {cable} --sim reel.tap --sim-writable --sim-length 20");
        for listed in scratch.run(&format!("send --list --json {options}")).json().as_array().unwrap() {
            scratch.write_image("reel.tap", &items);
            let name = listed["command"].as_str().unwrap();
            let data = match name {
                "set-mode" | "data-loopback" => "=01",
                _ if listed["takes_data"] == true => "=C1C2",
                _ => "",
            };
            let asks = listed["effect"] == "writes" || name == "cycle-servos";
            let first = if name == "read-no-motion" { "write-no-motion=C1C2" } else { "" };
            let arguments = format!("send {first} {name}{data} {options}");
            if asks {
                scratch.run_with_input(&arguments, b"n\n").exits(1).says("not confirmed");
            } else {
                scratch.run(&arguments).exits(i32::from(name == "force-reject"));
            }
            assert_eq!(scratch.read_image("reel.tap"), items);
            if asks {
                scratch.run_with_input(&arguments, b"y\n").exits(0).says(&format!("{name}: done"));
            }
        }
    }
}

#[test]
fn security_erase_says_what_it_will_do() {
    let scratch = Scratch::new();
    scratch.write_image("reel.tap", &[block(1, 80), block(2, 80)]);
    let arguments = "send space-forward erase-secure --sim reel.tap --sim-writable --sim-length 20";
    scratch.run(arguments).exits(1).says("erases everything from here to the end of the reel");
    scratch.run(&format!("{arguments} --yes")).exits(0);
    assert_eq!(scratch.read_image("reel.tap"), [block(1, 80)]);
}

#[test]
fn send_checks_every_step_before_the_first() {
    let scratch = Scratch::new();
    scratch.write_image("reel.tap", &[block(1, 80)]);
    for (step, words) in [
        ("load", "no load command"),
        ("write", "takes 1 to"),
        ("rewind=00", "takes no data"),
        ("set-mode=40", "no mode 40 hex"),
        ("write=123", "pairs of hexadecimal digits"),
        ("eject", "no such command"),
    ] {
        scratch
            .run(&format!("send write-mark {step} -y --drive stk2922 --sim reel.tap --sim-writable"))
            .exits(2)
            .says(words);
    }
    assert_eq!(scratch.read_image("reel.tap"), [block(1, 80)]);
}

#[test]
fn send_takes_data_from_a_file_and_saves_what_it_reads() {
    let scratch = Scratch::new();
    std::fs::write(scratch.path("data"), [7; 1000]).unwrap();
    scratch.run("send write write-mark -i data -y --sim reel.tap --sim-writable").exits(0);
    scratch.run("send read-forward read-forward -o out.tap --sim reel.tap").exits(0).says("1,000 bytes");
    assert_eq!(scratch.read_image("out.tap"), [Item::Good(vec![7; 1000]), Item::Mark]);
    scratch.run("send read-forward -o out.tap --sim reel.tap").exits(1).says("already exists");
    scratch.run("send read-forward -o reel.tap --sim reel.tap").exits(2);
    let answers = scratch.run("send read-forward --json --sim reel.tap --sim-fault bad@0").exits(3).json();
    assert_eq!(answers[0]["bad"], true);
}

#[test]
fn blocks_left_in_the_2925s_cache_are_read_back() {
    for cable in ["pertec", "stc"] {
        let scratch = Scratch::new();
        let options = format!("-y --drive stk2925 --cable {cable} --sim reel.tap --sim-writable");
        scratch
            .run(&format!(
                "send write=01 write=02 write=03 write-mark -o left.tap --sim-fault bad@1 {options}"
            ))
            .exits(1)
            .says("left 3");
        assert_eq!(scratch.read_image("left.tap"), [Item::Good(vec![2]), Item::Good(vec![3]), Item::Mark]);
        let answers = scratch
            .run(&format!("send set-mode=cache-data write=C1 read-cache --json {options}"))
            .exits(0)
            .json();
        assert_eq!(answers[2]["data"], "C1");
        // What the last attempt left is still there.
        assert_eq!(scratch.read_image("reel.tap"), [Item::Good(vec![1]), Item::Good(vec![2])]);
    }
}

#[test]
fn a_failure_names_the_drives_fault_code() {
    for cable in ["pertec", "stc"] {
        let arguments = format!(
            "send search-forward --sim demo --drive stk2922 --cable {cable} --sim-fault machine-check@1"
        );
        Scratch::new().run(&arguments).exits(1).says("fault code 331");
    }
}

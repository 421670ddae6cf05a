//! Whether this USB port is fast enough to keep a tape streaming.

use tapebridge_tape::{Density, Profile, UsbRate};

use crate::{
    commands::drive::checks::{Checks, Grade},
    connect::Connection,
    output::counted,
};

const CHECK: &str = "usb-rate";

pub fn check(checks: &mut Checks, connection: &Connection) -> anyhow::Result<()> {
    let Some(rate) = connection.adapter.measure_usb()? else {
        let reason = "protocol 1 cannot measure it, nor send a lost packet again";
        let hint =
            "run `tapebridge adapters --bootloader`, and copy the new tapebridge-pico.uf2 onto the adapter";
        return checks.add(CHECK, Grade::Skipped, reason, hint);
    };
    let [read, write, fastest] = [rate.read, rate.write, rate.fastest_drive()].map(|rate| rate / 1000);
    let gcr_ips = rate.fastest_drive() / Density::Gcr.bpi();
    checks.ok(CHECK, format!("reads {read} kB/s and writes {write} kB/s"))?;
    checks
        .ok(CHECK, format!("allowing for a dead track, that streams {fastest} kB/s: GCR at {gcr_ips} ips"))?;

    let mut profiles = Profile::names().map(Profile::built_in).collect::<Result<Vec<_>, _>>()?;
    profiles.retain(|profile| profile.name() != connection.profile.name());
    profiles.push(connection.profile.clone());
    profiles.sort_by(|one, other| one.name().cmp(other.name()));
    let (streaming, stopping): (Vec<_>, Vec<_>) = profiles
        .iter()
        .filter_map(|profile| Some((profile.name(), UsbRate::needed_by(profile)?)))
        .partition(|&(_, needed)| needed <= rate.fastest_drive());
    if !streaming.is_empty() {
        let names: Vec<&str> = streaming.iter().map(|&(name, _)| name).collect();
        checks.ok(CHECK, format!("fast enough for {}", names.join(", ")))?;
    }
    if !stopping.is_empty() {
        let names: Vec<String> =
            stopping.iter().map(|(name, needed)| format!("{name} ({} kB/s)", needed / 1000)).collect();
        let hint = "such a drive loses no data, but stops and starts, which wears the tape; \
                    try a port with no hub, another computer, or --speed low";
        checks.add(CHECK, Grade::Note, format!("may not keep up with {}", names.join(", ")), hint)?;
    }
    match connection.adapter.resends() {
        0 => Ok(()),
        count => {
            let message = format!("USB lost packets, which took {} to mend", counted(count, "resend"));
            checks.add(CHECK, Grade::Note, message, "try a shorter USB cable, away from the reel motors")
        }
    }
}

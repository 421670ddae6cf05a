//! The demo reel: ANSI labels around four files of the kind a 1970s computer room produced.

use std::io;

use tapebridge_simulator::Reel;

/// What `--sim` calls it.
pub const NAME: &str = "demo";

const VOLUME: &str = "DEMO01";

const README: &str = "\
THIS IS THE TAPEBRIDGE DEMO REEL. NO PHYSICAL TAPE WAS READ TO MAKE IT.

IT HAS ANSI LABELS AND FOUR FILES OF FIXED-LENGTH RECORDS:

  README.TXT       THIS NOTE
  MANDELBROT.LST   A PICTURE FOR A 132-COLUMN LINE PRINTER
  PRIMES.DAT       EVERY PRIME BELOW 1,000,000, TEN TO A CARD
  SINES.TAB        SINES, COSINES AND TANGENTS FOR EACH MINUTE OF ARC

THINGS TO TRY:

  tapebridge ls demo.tap
  tapebridge extract --text demo.tap files
  tapebridge dump --sim demo --sim-fault flaky@40 worn.tap
  tapebridge map worn.tap -o worn.svg";

pub fn record(reel: &mut Reel) -> io::Result<()> {
    label(reel, &format!("VOL1{VOLUME}{:27}{:42}3", "", "TAPEBRIDGE"))?;
    let files = [
        ("README.TXT", 80, 10, README.lines().map(String::from).collect()),
        ("MANDELBROT.LST", 132, 15, mandelbrot()),
        ("PRIMES.DAT", 80, 25, primes()),
        ("SINES.TAB", 64, 32, sines()),
    ];
    for (sequence, (name, width, per_block, records)) in (1..).zip(files) {
        // ANSI X3.27: name, set, section, sequence, generation, dates, block count, system.
        let labels = |reel: &mut Reel, kind: &str, blocks: usize| {
            label(
                reel,
                &format!("{kind}1{name:17}{VOLUME}0001{sequence:04}000100 78152 99365 {blocks:06}TAPEBRIDGE"),
            )?;
            label(reel, &format!("{kind}2F{:05}{width:05}{:35}00", width * per_block, ""))?;
            reel.push_mark()
        };
        labels(reel, "HDR", 0)?;
        for block in records.chunks(per_block) {
            reel.push_block(
                block.iter().map(|record| format!("{record:width$}")).collect::<String>().as_bytes(),
                false,
            )?;
        }
        reel.push_mark()?;
        labels(reel, "EOF", records.len().div_ceil(per_block))?;
    }
    reel.push_mark()
}

fn label(reel: &mut Reel, text: &str) -> io::Result<()> {
    reel.push_block(format!("{text:80}").as_bytes(), false)
}

fn mandelbrot() -> Vec<String> {
    const INK: &[u8] = b"   ...,,:;-=+*%$@";
    let shade = |column: u32, row: u32| {
        let (real, imaginary) = (f64::from(column) / 44.0 - 2.2, f64::from(row) / 25.0 - 1.2);
        let orbit = std::iter::successors(Some((0.0, 0.0)), |&(x, y): &(f64, f64)| {
            Some((x * x - y * y + real, 2.0 * x * y + imaginary))
        });
        let escape = orbit.take(64).position(|(x, y)| x * x + y * y > 4.0);
        escape.map_or('#', |steps| char::from(INK[steps.min(INK.len() - 1)]))
    };
    (0..=60).map(|row| (0..132).map(|column| shade(column, row)).collect()).collect()
}

fn primes() -> Vec<String> {
    const LIMIT: usize = 1_000_000;
    let mut composite = vec![false; LIMIT];
    let mut primes = Vec::new();
    for number in 2..LIMIT {
        if !composite[number] {
            primes.push(format!("{number:8}"));
            (2 * number..LIMIT).step_by(number).for_each(|multiple| composite[multiple] = true);
        }
    }
    primes.chunks(10).map(<[String]>::concat).collect()
}

fn sines() -> Vec<String> {
    let row = |minutes: u32| {
        let angle = (f64::from(minutes) / 60.0).to_radians();
        let (sine, cosine, tangent) = (angle.sin(), angle.cos(), angle.tan());
        format!(
            "{:2} DEG {:2} MIN  SIN {sine:.7}  COS {cosine:.7}  TAN {tangent:.7}",
            minutes / 60,
            minutes % 60
        )
    };
    (0..=45 * 60).map(row).collect()
}

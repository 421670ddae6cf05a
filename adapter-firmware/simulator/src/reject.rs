//! Reject codes (StorageTek 2920 Table 4-10; Telex 9250 Figure 4-32).

pub const NOT_READY: u8 = 0o1;
pub const CACHE_FAULT: u8 = 0o2;
pub const NO_TRAK: u8 = 0o3;
pub const NO_RING: u8 = 0o5;
pub const ILLEGAL: u8 = 0o7;
pub const NO_BURST: u8 = 0o11;
pub const OFFLINE: u8 = 0o13;
pub const CACHE_EMPTY: u8 = 0o20;
pub const DROPPED_READY: u8 = 0o21;
pub const AT_LOAD_POINT: u8 = 0o23;
pub const BLANK: u8 = 0o25;
pub const SPEED_CHANGES: u8 = 0o26;
pub const WRONG_DENSITY: u8 = 0o30;
pub const LOOP_OFF_LOAD_POINT: u8 = 0o31;
pub const READ_BACK: u8 = 0o33;

/// Whether the code also sets Operation Incomplete.
pub fn is_incomplete(code: u8) -> bool {
    ![0, NOT_READY, NO_RING, ILLEGAL, OFFLINE, AT_LOAD_POINT, SPEED_CHANGES, LOOP_OFF_LOAD_POINT]
        .contains(&code)
}

//! Sets `cfg(public_data)` where `KRYLITH_PUBLIC_DATA` is set. Without it, the tests of that data are ignored.

fn main() {
    println!("cargo::rerun-if-env-changed=KRYLITH_PUBLIC_DATA");
    println!("cargo::rustc-check-cfg=cfg(public_data)");
    if std::env::var_os("KRYLITH_PUBLIC_DATA").is_some_and(|folder| !folder.is_empty()) {
        println!("cargo::rustc-cfg=public_data");
    }
}

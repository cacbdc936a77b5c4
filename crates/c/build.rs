//! Names the shared library, so that programs record that name and not the path they linked it from.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let flags = match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        // Its idle threads run its code, so `dlclose` must not unmap it.
        Ok("linux") => "-Wl,-soname,libkrylith_c.so,-z,nodelete",
        Ok("macos") => "-Wl,-install_name,@rpath/libkrylith_c.dylib",
        _ => return,
    };
    println!("cargo::rustc-link-arg-cdylib={flags}");
}

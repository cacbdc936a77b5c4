//! Every shader that Metal or Direct3D 12 could be given translates to its language.

use naga::back::{hlsl, msl};
use naga::valid::{Capabilities, ValidationFlags, Validator};

#[test]
fn shaders_translate_to_msl_and_hlsl() {
    let shaders = krylith_gpu::portable_shaders();
    assert!(shaders.len() > 100);
    for (name, source) in shaders {
        let module = naga::front::wgsl::parse_str(&source)
            .unwrap_or_else(|error| panic!("{name}: {}", error.emit_to_string(&source)));
        let (capabilities, shader_model) = match name.ends_with("subgroups: true") {
            true => (Capabilities::SUBGROUP, hlsl::ShaderModel::V6_0),
            false => (Capabilities::empty(), hlsl::ShaderModel::V5_1),
        };
        let info = Validator::new(ValidationFlags::all(), capabilities)
            .validate(&module)
            .unwrap_or_else(|error| panic!("{name}: {error:?}"));

        let options = msl::Options {
            lang_version: (2, 1),
            ..Default::default()
        };
        let (_, translated) = msl::write_string(&module, &info, &options, &Default::default())
            .unwrap_or_else(|error| panic!("{name} to MSL: {error}"));
        let names = translated.entry_point_names;
        assert!(names.iter().all(Result::is_ok), "{name}: {names:?}");

        let options = hlsl::Options {
            shader_model,
            ..Default::default()
        };
        let translated = hlsl::Writer::new(String::new(), &options, &Default::default())
            .write(&module, &info, None)
            .unwrap_or_else(|error| panic!("{name} to HLSL: {error}"));
        let names = translated.entry_point_names;
        assert!(names.iter().all(Result::is_ok), "{name}: {names:?}");
    }
}

//! Generates the messages and the gRPC service, with no need for `protoc`.

const PROTO_DIRECTORY: &str = "../../proto";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo:rerun-if-changed={PROTO_DIRECTORY}");
    let descriptors = protox::compile(["peer.proto"], [PROTO_DIRECTORY])?;
    tonic_prost_build::configure()
        .bytes(".")
        .compile_fds(descriptors)?;
    Ok(())
}

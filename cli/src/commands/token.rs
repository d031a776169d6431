use anyhow::{Result, anyhow};
use serde_json::json;
use vnet_crds::Span;
use vnet_wire::proto::control_client::ControlClient;
use vnet_wire::proto::{MintRequest, Minted, WorldName};

use crate::output::Format;
use crate::target::Target;

#[derive(Debug, clap::Args)]
pub(crate) struct Token {
    #[arg(long, required_unless_present = "backend", conflicts_with = "backend")]
    user: Option<String>,
    /// Make it for the studio's backend. It opens only the HTTP API under /v1/backend
    #[arg(long)]
    backend: bool,
    /// How long it can be used
    #[arg(long, default_value = "1h")]
    ttl: Span,
    /// Needed only if there are several
    #[arg(long)]
    world: Option<String>,
}

impl Token {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        let connection = target.connect().await?;
        let world = WorldName { namespace: connection.namespace.clone(), world: self.world.unwrap_or_default() };
        let request = MintRequest {
            world: Some(world),
            user: self.user.clone().unwrap_or_default(),
            seconds: self.ttl.duration().as_secs(),
            is_for_backend: self.backend,
        };
        let minted = ControlClient::new(connection.authorized()).mint_token(request).await;
        let Minted { token, world, expires } = minted.map_err(|status| anyhow!("{}", status.message()))?.into_inner();
        Ok(output
            .print(&json!({"token": token, "user": self.user, "world": world, "expires": expires}), || token.clone())?)
    }
}

use anyhow::Result;
use tonic::codegen::http::Method;
use vnet_protocol::UserName;

use crate::backend;
use crate::output::Format;
use crate::target::Target;

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Bans {
    /// End a user's sessions, and refuse their logins until `vnet unban`
    Ban(User),
    /// Let a banned user log in again
    Unban(User),
    /// List the banned users
    #[command(name = "bans")]
    List {
        /// Needed only if there are several
        #[arg(long)]
        world: Option<String>,
    },
    /// End a user's sessions, and refuse every token that they have been given so far
    Revoke(User),
}

#[derive(Debug, clap::Args)]
pub(crate) struct User {
    #[arg(long, value_parser = UserName::of_id)]
    user: UserName,
    /// Needed only if there are several
    #[arg(long)]
    world: Option<String>,
}

impl Bans {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        let connection = target.connect().await?;
        let (route, User { user, world }, done) = match self {
            Self::Ban(user) => ((Method::PUT, "bans"), user, "is banned"),
            Self::Unban(user) => ((Method::DELETE, "bans"), user, "is not banned"),
            Self::Revoke(user) => ((Method::DELETE, "tokens"), user, "needs a new token"),
            Self::List { world } => {
                let fields = [("world", world.as_deref().unwrap_or_default())];
                let answer = backend::call(&connection, (Method::GET, "bans"), &fields, String::new()).await?;
                let users = Vec::from_iter(answer["users"].as_array().into_iter().flatten().map(ToString::to_string));
                let text = || if users.is_empty() { "Nobody is banned.".into() } else { users.join("\n") };
                return Ok(output.print(&answer, text)?);
            }
        };
        let fields = [("world", world.as_deref().unwrap_or_default()), ("user", user.as_str())];
        let answer = backend::call(&connection, route, &fields, String::new()).await?;
        Ok(output.print(&answer, || format!("user {:?} {done}", user.as_str()))?)
    }
}

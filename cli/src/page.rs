//! The page for `plaza`, which `vnet up` and the operator serve.

pub(crate) const PAGE: vnet_rendezvous::Page = &[
    ("/", "text/html; charset=utf-8", include_str!("../../client/typescript/page/index.html")),
    ("/page.css", "text/css; charset=utf-8", include_str!("../../client/typescript/page/page.css")),
    ("/page.js", "text/javascript; charset=utf-8", include_str!("../../client/typescript/page/page.js")),
];

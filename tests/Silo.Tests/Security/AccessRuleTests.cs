using System.Net;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Configuration;
using Orleans.AdaptiveCache.Dashboard;

namespace Orleans.AdaptiveCache.Silo.Tests;

/// <summary>The rules on made-up requests, which lets a caller be on another machine without any connection.</summary>
public sealed class AccessRuleTests
{
    private const string Elsewhere = "192.0.2.1";
    private const int Allowed = 200;

    [Theory]
    [InlineData(Allowed, "Host: localhost:5080")]
    [InlineData(Allowed, "Host: [::1]:5080")]
    [InlineData(Allowed, "Origin: http://127.0.0.1:5080")]
    [InlineData(Allowed, "Sec-Fetch-Site: same-origin")]
    [InlineData(Allowed, "Sec-Fetch-Site: none")]
    [InlineData(Allowed, "Authorization: Bearer not-needed")]
    [InlineData(403, "Origin: http://127.0.0.1:5081")]
    [InlineData(403, "Origin: null")]
    [InlineData(403, "Sec-Fetch-Site: cross-site")]
    [InlineData(403, "Sec-Fetch-Site: same-site")]
    [InlineData(403, "Host: rebound.test:5080")]
    [InlineData(403, "Host: localhost.rebound.test")]
    [InlineData(403, "X-Forwarded-For: " + Elsewhere)]
    [InlineData(403, "Forwarded: for=" + Elsewhere)]
    public async Task Without_a_key_only_this_machine_and_origin_are_served(int status, string header) =>
        Assert.Equal(status, await StatusAsync(Access().RequireUser, Request(header)));

    [Theory]
    [InlineData(Allowed, "::ffff:127.0.0.1")]
    [InlineData(403, Elsewhere)]
    public async Task Without_a_key_the_callers_address_counts_whatever_host_it_names(int status, string caller) =>
        Assert.Equal(status, await StatusAsync(Access().RequireUser, Request("Host: localhost", caller)));

    [Theory]
    [InlineData(Allowed, "Host: cache.test")]
    [InlineData(403, "Sec-Fetch-Site: cross-site")]
    public async Task The_opt_out_admits_other_machines_but_not_other_origins(int status, string header) =>
        Assert.Equal(status, await StatusAsync(Access("AllowAnonymous=true").RequireOperator, Request(header, Elsewhere)));

    [Theory]
    [InlineData("Bearer user", Allowed, 403)]
    [InlineData("bearer  boss", Allowed, Allowed)]
    [InlineData("Bearer USER", 401, 401)]
    [InlineData("Bearer ", 401, 401)]
    [InlineData("Basic boss", 401, 401)]
    public async Task Each_key_opens_its_own_routes(string authorization, int asUser, int asOperator)
    {
        var access = Access("ApiKey=user\n", "OperatorKey=boss", "AllowAnonymous=true");

        Assert.Equal(asUser, await StatusAsync(access.RequireUser, Request($"Authorization: {authorization}", Elsewhere)));
        Assert.Equal(asOperator, await StatusAsync(access.RequireOperator, Request($"Authorization: {authorization}", Elsewhere)));
    }

    [Fact]
    public async Task Without_an_operator_key_the_API_key_opens_everything() =>
        Assert.Equal(Allowed, await StatusAsync(Access("ApiKey=user").RequireOperator, Request("Authorization: Bearer user", Elsewhere)));

    [Fact]
    public async Task An_apps_own_authorization_admits_other_machines_but_does_not_replace_the_operator_key()
    {
        var access = Access("OperatorKey=boss");
        var request = Request("Host: shop.test", Elsewhere);

        request.SetEndpoint(new Endpoint(null, new EndpointMetadataCollection(new AuthorizeAttribute()), null));
        Assert.Equal(Allowed, await StatusAsync(access.RequireUser, request));
        Assert.Equal(401, await StatusAsync(access.RequireOperator, request));

        request.SetEndpoint(
            new Endpoint(null, new EndpointMetadataCollection(new AuthorizeAttribute(), new AllowAnonymousAttribute()), null));
        Assert.Equal(403, await StatusAsync(access.RequireUser, request));
    }

    private static HttpAccess Access(params string[] settings) =>
        new(new ConfigurationBuilder().AddCommandLine([.. settings.Select(setting => $"AdaptiveCache:Http:{setting}")]).Build());

    private static DefaultHttpContext Request(string header, string caller = "127.0.0.1")
    {
        var context = new DefaultHttpContext
        {
            Connection = { RemoteIpAddress = IPAddress.Parse(caller) },
            Request = { Host = new HostString("127.0.0.1:5080") },
        };
        var parts = header.Split(": ", 2);
        context.Request.Headers[parts[0]] = parts[1];
        return context;
    }

    private static async Task<int?> StatusAsync(
        Func<EndpointFilterInvocationContext, EndpointFilterDelegate, ValueTask<object>> filter, HttpContext request) =>
        ((IStatusCodeHttpResult)await filter(EndpointFilterInvocationContext.Create(request), _ => new(Results.Ok()))).StatusCode;
}

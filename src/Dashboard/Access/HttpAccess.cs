using System.Net;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Configuration;

namespace Orleans.AdaptiveCache.Dashboard;

/// <summary>Decides who may use the HTTP routes, by the settings under <c>AdaptiveCache:Http</c>.</summary>
internal sealed class HttpAccess(IConfiguration configuration)
{
    public const string ApiKeySetting = "AdaptiveCache:Http:ApiKey";
    public const string OperatorKeySetting = "AdaptiveCache:Http:OperatorKey";
    public const string AllowAnonymousSetting = "AdaptiveCache:Http:AllowAnonymous";

    private readonly BearerKey? _apiKey = BearerKey.Read(configuration, ApiKeySetting);
    private readonly BearerKey? _operatorKey = BearerKey.Read(configuration, OperatorKeySetting);
    private readonly bool _allowAnonymous = configuration.GetValue<bool?>(AllowAnonymousSetting) ?? false;

    public bool ServesOtherMachines => _apiKey is not null || _allowAnonymous;

    /// <summary>The endpoint filter for entries and statistics.</summary>
    public ValueTask<object?> RequireUser(EndpointFilterInvocationContext context, EndpointFilterDelegate next) =>
        Refuse(context.HttpContext, isOperatorAction: false) is { } refusal ? new(refusal) : next(context);

    /// <summary>The endpoint filter for whatever steers or clears a cache.</summary>
    public ValueTask<object?> RequireOperator(EndpointFilterInvocationContext context, EndpointFilterDelegate next) =>
        Refuse(context.HttpContext, isOperatorAction: true) is { } refusal ? new(refusal) : next(context);

    private static IResult Challenge(HttpContext context, string detail)
    {
        context.Response.Headers.WWWAuthenticate = "Bearer";
        return Problems.Create(StatusCodes.Status401Unauthorized, "key-required", detail);
    }

    private static bool IsAuthorizedByTheApp(HttpContext context) =>
        context.GetEndpoint()?.Metadata is { } metadata && metadata.GetMetadata<IAuthorizeData>() is not null
            && metadata.GetMetadata<IAllowAnonymous>() is null;

    // Browsers say where a request comes from, and pages cannot forge that. Other clients send neither header.
    private static bool IsFromAnotherOrigin(HttpRequest request)
    {
        if (request.Headers["Sec-Fetch-Site"] is [var site])
        {
            return site is not ("same-origin" or "none");
        }

        return request.Headers.Origin is [var origin]
            && !(Uri.TryCreate(origin, UriKind.Absolute, out var uri) && new HostString(uri.Authority) == request.Host);
    }

    // The host name counts because a page can point its own name at 127.0.0.1, and so become the same origin.
    // A proxy on this machine makes every caller look local, but it gives itself away by its headers.
    private static bool IsFromThisMachine(HttpContext context) =>
        (context.Connection.RemoteIpAddress is not { } caller || IPAddress.IsLoopback(caller))
        && (!context.Request.Host.HasValue || Loopback.IsName(context.Request.Host.Host))
        && !context.Request.Headers.ContainsKey("X-Forwarded-For")
        && !context.Request.Headers.ContainsKey("Forwarded");

    private IResult? Refuse(HttpContext context, bool isOperatorAction)
    {
        var headers = context.Response.Headers;
        headers.CacheControl = "no-store";
        headers.XContentTypeOptions = "nosniff";
        headers["Cross-Origin-Resource-Policy"] = "same-origin";

        if (_operatorKey?.IsIn(context.Request) == true)
        {
            return null;
        }

        var hasApiKey = _apiKey?.IsIn(context.Request) == true;
        if (isOperatorAction && _operatorKey is not null)
        {
            const string Detail = $"This action needs the operator key ({OperatorKeySetting}) as a bearer token.";
            return hasApiKey
                ? Problems.Create(StatusCodes.Status403Forbidden, "operator-key-required", Detail)
                : Challenge(context, Detail);
        }

        if (_apiKey is not null)
        {
            return hasApiKey
                ? null
                : Challenge(context, $"The API key ({ApiKeySetting}) is missing or wrong. Send it as 'Authorization: Bearer KEY'.");
        }

        if (IsFromAnotherOrigin(context.Request))
        {
            return Problems.Create(
                StatusCodes.Status403Forbidden, "cross-origin", "A web page from another origin may not use this cache.");
        }

        return _allowAnonymous || IsAuthorizedByTheApp(context) || IsFromThisMachine(context)
            ? null
            : Problems.Create(
                StatusCodes.Status403Forbidden,
                "local-only",
                $"Without {ApiKeySetting}, only requests made on this machine to localhost or a loopback address are answered, " +
                "and none through a proxy.");
    }
}

using System.Security.Cryptography;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.AspNetCore.StaticFiles;
using Microsoft.Net.Http.Headers;

namespace Orleans.AdaptiveCache.Dashboard;

/// <summary>Serves the page and its embedded files. They hold no data and need no key: the page is what asks for one.</summary>
internal static class DashboardPage
{
    private const string Folder = "assets/";
    private const string Index = Folder + "index.html";

    private const string ContentSecurityPolicy =
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

    public static void Map(IEndpointRouteBuilder endpoints)
    {
        var group = endpoints.MapGroup("").ExcludeFromDescription();
        foreach (var name in typeof(DashboardPage).Assembly.GetManifestResourceNames().Where(name => name != Index))
        {
            group.MapGet(name, Serve(name));
        }

        // The page's links are relative, so that it works under any prefix and behind any proxy. That takes a closing slash.
        var page = Serve(Index);
        group.MapGet("/", context => (context.Request.PathBase + context.Request.Path).ToUriComponent() is [.., not '/'] path
            ? Results.Redirect($".{path[path.LastIndexOf('/')..]}/").ExecuteAsync(context)
            : page(context));
    }

    private static RequestDelegate Serve(string name)
    {
        using var stream = typeof(DashboardPage).Assembly.GetManifestResourceStream(name)!;
        var content = new byte[stream.Length];
        stream.ReadExactly(content);
        var type = new FileExtensionContentTypeProvider().Mappings[Path.GetExtension(name)] + "; charset=utf-8";
        var tag = new EntityTagHeaderValue($"\"{Convert.ToHexStringLower(SHA256.HashData(content))}\"");

        return context =>
        {
            var headers = context.Response.Headers;
            headers.CacheControl = "no-cache";
            headers.ContentSecurityPolicy = ContentSecurityPolicy;
            headers.XContentTypeOptions = "nosniff";
            return Results.Bytes(content, type, entityTag: tag).ExecuteAsync(context);
        };
    }
}

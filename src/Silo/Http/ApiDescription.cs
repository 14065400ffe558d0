using System.Net.Mime;
using System.Text.Json.Serialization;
using Microsoft.AspNetCore.Mvc;
using Microsoft.AspNetCore.OpenApi;
using Microsoft.OpenApi;
using Orleans.AdaptiveCache.Dashboard;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>Adds to the OpenAPI document what the handlers' signatures do not show.</summary>
internal static class ApiDescription
{
    private const string SecurityScheme = "bearer";

    public static void AddTo(IServiceCollection services)
    {
        // Schemas are derived from these options.
        services.ConfigureHttpJsonOptions(json =>
        {
            json.SerializerOptions.Converters.Add(new JsonStringEnumConverter());
            json.SerializerOptions.NumberHandling = JsonNumberHandling.Strict;
        });
        services.AddOpenApi(options => options.AddDocumentTransformer(DescribeServer).AddOperationTransformer(DescribeProblemsAsync));
    }

    public static Task DescribeEntryRoute(
        OpenApiOperation operation, OpenApiOperationTransformerContext context, CancellationToken cancellationToken)
    {
        var route = context.Description.RelativePath!;
        var keyLocation = route.Contains("{key}", StringComparison.Ordinal) ? ParameterLocation.Path : ParameterLocation.Query;
        operation.Parameters = [Text(EntryTarget.KeyParameter, keyLocation, $"1 to {CacheLimits.MaxKeyBytes} bytes of UTF-8.")];
        if (route.Contains("{name}", StringComparison.Ordinal))
        {
            operation.Parameters.Insert(0, Text("name", ParameterLocation.Path, "The cache name."));
        }

        if (context.Description.HttpMethod == HttpMethods.Put)
        {
            operation.Parameters.Add(new OpenApiParameter
            {
                Name = EntryApi.TtlParameter,
                In = ParameterLocation.Query,
                Description = "The time to live in seconds. Without it the entry does not expire.",
                Schema = new OpenApiSchema
                {
                    Type = JsonSchemaType.Number,
                    Minimum = $"{EntryApi.MinTtlSeconds}",
                    Maximum = $"{EntryApi.MaxTtlSeconds}",
                },
            });
            operation.RequestBody = new OpenApiRequestBody
            {
                Content = Content(MediaTypeNames.Application.Octet, new OpenApiSchema { Type = JsonSchemaType.String, Format = "binary" }),
            };
        }

        return Task.CompletedTask;
    }

    private static Task DescribeServer(
        OpenApiDocument document, OpenApiDocumentTransformerContext context, CancellationToken cancellationToken)
    {
        document.Info.Title = "Orleans.AdaptiveCache";
        document.AddComponent<IOpenApiSecurityScheme>(SecurityScheme, new OpenApiSecurityScheme
        {
            Type = SecuritySchemeType.Http,
            Scheme = "bearer",
            Description = $"{HttpAccess.ApiKeySetting} or {HttpAccess.OperatorKeySetting}, where they are set.",
        });

        // The empty requirement makes the key optional.
        document.Security = [new() { [new OpenApiSecuritySchemeReference(SecurityScheme, document)] = [] }, []];
        return Task.CompletedTask;
    }

    private static async Task DescribeProblemsAsync(
        OpenApiOperation operation, OpenApiOperationTransformerContext context, CancellationToken cancellationToken)
    {
        context.Document!.AddComponent<IOpenApiSchema>(
            nameof(ProblemDetails), await context.GetOrCreateSchemaAsync(typeof(ProblemDetails), null, cancellationToken));
        operation.Responses!["default"] = new OpenApiResponse
        {
            Description = "A miss (404) or a refusal. The extra member 'code' names the cause for programs, and 'detail' for people.",
            Content = Content(MediaTypeNames.Application.ProblemJson, new OpenApiSchemaReference(nameof(ProblemDetails), context.Document)),
        };
    }

    private static OpenApiParameter Text(string name, ParameterLocation location, string description) =>
        new()
        {
            Name = name,
            In = location,
            Required = true,
            Description = description,
            Schema = new OpenApiSchema { Type = JsonSchemaType.String },
        };

    private static Dictionary<string, OpenApiMediaType> Content(string type, IOpenApiSchema schema) =>
        new() { [type] = new() { Schema = schema } };
}

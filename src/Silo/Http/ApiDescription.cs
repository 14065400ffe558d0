using System.Net.Mime;
using System.Text.Json.Serialization;
using Microsoft.AspNetCore.Mvc;
using Microsoft.AspNetCore.OpenApi;
using Microsoft.Net.Http.Headers;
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
            operation.Parameters =
            [
                .. operation.Parameters,
                Seconds(EntryQuery.Ttl),
                Seconds(EntryQuery.Sliding),
                Seconds(EntryQuery.Cost),
                new OpenApiParameter
                {
                    Name = EntryQuery.TagParameter,
                    In = ParameterLocation.Query,
                    Description = "A tag to remove the entry by. Repeat it for several.",
                    Schema = new OpenApiSchema { Type = JsonSchemaType.Array, Items = new OpenApiSchema { Type = JsonSchemaType.String } },
                },
                Condition(HeaderNames.IfMatch, "Writes only over an entry with one of these ETags, or with * over any."),
                Condition(HeaderNames.IfNoneMatch, "With *, writes only if the key has no value."),
            ];
            operation.RequestBody = new OpenApiRequestBody
            {
                Content = Content(MediaTypeNames.Application.Octet, new OpenApiSchema { Type = JsonSchemaType.String, Format = "binary" }),
            };
        }

        return Task.CompletedTask;
    }

    public static Task DescribeTagRoute(
        OpenApiOperation operation, OpenApiOperationTransformerContext context, CancellationToken cancellationToken)
    {
        operation.Parameters =
        [
            Text("name", ParameterLocation.Path, "The cache name."),
            Text(EntryQuery.TagParameter, ParameterLocation.Query, $"1 to {CacheLimits.MaxTagBytes} bytes of UTF-8."),
        ];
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

    private static OpenApiParameter Seconds(EntryQuery.SecondsParameter parameter) => new()
    {
        Name = parameter.Name,
        In = ParameterLocation.Query,
        Description = parameter.Description,
        Schema = new OpenApiSchema { Type = JsonSchemaType.Number, Minimum = $"{parameter.Least}", Maximum = $"{EntryQuery.MaxSeconds}" },
    };

    private static OpenApiParameter Condition(string header, string description)
    {
        var parameter = Text(header, ParameterLocation.Header, description);
        parameter.Required = false;
        return parameter;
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

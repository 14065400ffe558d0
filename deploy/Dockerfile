# From the repository's root: docker build --file deploy/Dockerfile --tag adaptive-cache .
FROM mcr.microsoft.com/dotnet/sdk:10.0 AS build
WORKDIR /source
COPY . .
RUN dotnet publish src/Silo --configuration Release --output /app

FROM mcr.microsoft.com/dotnet/aspnet:10.0-noble-chiseled
WORKDIR /app
COPY --from=build /app .
USER 1654

# This means every interface, so the server starts only with AdaptiveCache__Http__ApiKey or the opt-out.
ENV ASPNETCORE_HTTP_PORTS=5080
EXPOSE 5080 11111 30000
ENTRYPOINT ["dotnet", "Orleans.AdaptiveCache.Silo.dll"]

FROM golang:1.26-alpine AS build
WORKDIR /src
# The image may have an older patch release than go.mod asks for.
ENV CGO_ENABLED=0 GOTOOLCHAIN=auto
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN go build -trimpath -o /histoproxy ./cmd/histoproxy
RUN go run ./internal/cmd/writejsonl > /products.jsonl

FROM alpine:3.22
# curl is for health checks.
RUN apk add --no-cache curl && install -d -o 65532 -g 65532 /var/lib/histoproxy
COPY --from=build /histoproxy /usr/local/bin/histoproxy
COPY --from=build /products.jsonl /usr/share/histoproxy/products.jsonl
ENV SAMPLE=/usr/share/histoproxy/products.jsonl
ENV HISTOPROXY_LISTEN=:9280
USER 65532:65532
WORKDIR /var/lib/histoproxy
EXPOSE 9280
ENTRYPOINT ["histoproxy"]
CMD ["serve"]

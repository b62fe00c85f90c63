apiVersion: v1
kind: Service
metadata:
  name: relaytune-control-room
spec:
  type: LoadBalancer
  # Keeps each client's own address, for the network policy, the history and the limits on guessing.
  externalTrafficPolicy: Local
  # The pod is not ready while a PLC is down or a loop needs attention. The other loops must still take an abort.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: relaytune
  ports:
    - name: web
      port: 8080
    - name: opcua
      port: 4841
